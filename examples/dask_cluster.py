"""Counts the lines in one archive's files on a Dask cluster, where each worker fetches only its own blocks.

Usage: dask_cluster.py s3://BUCKET/KEY SCHEDULER

Every worker needs the package eah_archive, and the AWS_ variables or profile that give it access.
"""

import sys
from collections import Counter
from pathlib import PurePosixPath

from distributed import Client

from eah_archive import Archive


def count_lines(archive: Archive, names: list[str]) -> Counter[str]:
    """Runs on a worker. Its copy of `archive` is of the same version, even if the archive is updated meanwhile."""
    lines: Counter[str] = Counter()
    for name in names:
        with archive.open(name) as file:
            lines[PurePosixPath(name).suffix] += sum(1 for _ in file)
    return lines


def main(url: str, scheduler: str) -> None:
    with Client(scheduler) as client, Archive(url) as archive:
        partitions: list[list[str]] = archive.partitions(sum(client.nthreads().values()))
        tasks: list[object] = [client.submit(count_lines, archive, names, pure=False) for names in partitions if names]
        lines: Counter[str] = sum(client.gather(tasks), Counter())
    for ending, count in lines.most_common():
        print(count, ending or "(no ending)")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        raise SystemExit(__doc__)
    main(sys.argv[1], sys.argv[2])
