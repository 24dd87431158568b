"""Partitions, and the example that reads them on a Dask cluster."""

import io
import logging
import subprocess
import sys
from pathlib import Path

import pytest
from distributed import LocalCluster
from store import Store
from support import DEADLINE_SECONDS, PROJECT, archive_of, noise, write_tree

import eah_archive
from eah_archive import Archive

WORKERS: int = 3


def test_partitions_hold_each_file_once(packed: Path) -> None:
    archive: Archive = Archive(packed)
    for count in (1, 3, 50):
        partitions: list[list[str]] = archive.partitions(count)
        assert len(partitions) == count
        assert sorted(name for names in partitions for name in names) == sorted(archive.files())
    assert Archive(io.BytesIO(archive_of({}))).partitions(2) == [[], []]
    with pytest.raises(ValueError):
        archive.partitions(0)


def test_workers_together_fetch_the_archive_about_once(store: Store) -> None:
    files: dict[str, bytes] = {
        f"tree/{number % 7}/{number}.{'bin' if number % 3 else 'dat'}": noise(number, 20_000 + number * 100)
        for number in range(150)
    }
    # These are stored as references to other blocks.
    files |= {f"tree/{number}.old": content + b"\n" for number, content in enumerate(list(files.values())[::25])}
    write_tree(Path(), files)
    eah_archive.pack("tree", "a.eah", 1, block_size=150_000)
    content: bytes = Path("a.eah").read_bytes()
    store.put("/bucket/a.eah", content)
    shares: list[int] = [sum(len(files[name]) for name in names) for names in Archive("a.eah").partitions(WORKERS)]
    assert max(shares) < 1.5 * min(shares)

    with LocalCluster(
        n_workers=WORKERS,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory="dask",
        silence_logs=logging.ERROR,
    ) as cluster:
        example: list[str | Path] = [sys.executable, PROJECT / "examples" / "dask_cluster.py"]
        printed: str = subprocess.check_output(
            [*example, "s3://bucket/a.eah", cluster.scheduler_address], text=True, timeout=DEADLINE_SECONDS
        )

    expected: dict[str, int] = {
        ending: sum(len(io.BytesIO(content).readlines()) for name, content in files.items() if name.endswith(ending))
        for ending in (".bin", ".dat", ".old")
    }
    assert {ending: int(count) for count, ending in map(str.split, printed.splitlines())} == expected
    assert 0.9 * len(content) < store.sent_bytes <= 1.3 * len(content)
