"""Reading all of `source` from Python, beside zipfile; and what workers fetch that each read one partition."""

import subprocess
import sys
from pathlib import Path
from shlex import quote

from measure import Bench, Cost, mebibytes, milliseconds, print_table, run, side_by_side
from s3 import URL, Store

PROJECT: Path = Path(__file__).resolve().parents[2]
# How each module opens its archive, and lists the files in the stored order.
OPENINGS: dict[str, str] = {
    "eah_archive": "import eah_archive; archive = eah_archive.Archive('source.eah'); names = archive.files()",
    "zipfile": "import zipfile; archive = zipfile.ZipFile('source.zip'); names = archive.namelist()",
}
READINGS: dict[str, str] = {
    "`read`, in the stored order": "for name in names: archive.read(name)",
    "`read`, sorted by name": "for name in sorted(names): archive.read(name)",
    "`open(...).read()`, sorted by name": "for name in sorted(names): archive.open(name).read()",
}
# Each partition is read by a process of its own. It prints the bytes of each.
WORKERS: str = f"""
import multiprocessing, sys, eah_archive
def read(archive, names):
    return sum(len(archive.read(name)) for name in names)
options = eah_archive.S3Options(endpoint=sys.argv[1], region="us-east-1", ignore_environment=True)
archive = eah_archive.Archive({URL!r}, s3=options)
tasks = [(archive, names) for names in archive.partitions(int(sys.argv[2])) if names]
with multiprocessing.get_context("fork").Pool(len(tasks), maxtasksperchild=1) as pool:
    print(*pool.starmap(read, tasks, chunksize=1))
"""


def reading(bench: Bench, python: Path) -> None:
    # Without folders and links, so that both read the same names.
    run(f"find source -type f | zip -q@ {quote(str(bench.work / 'source.zip'))}", bench.corpus)
    run(f"eah-archive pack -q {quote(str(bench.corpus / 'source'))}", bench.work)
    rows: list[list[str]] = []
    for name, loop in READINGS.items():
        scripts: list[str] = [f"{opening}\n{loop}" for opening in OPENINGS.values()]
        commands: list[str] = [f"{quote(str(python))} -c {quote(script)}" for script in scripts]
        costs: list[Cost] = side_by_side(commands, bench.work, bench.runs)
        rows.append([name, *(f"{milliseconds(cost)}, {mebibytes(cost.peak_bytes)}" for cost in costs)])
    print_table(["Every file of `source`", *OPENINGS], rows)


def partitions(bench: Bench, python: Path) -> None:
    rows: list[list[str]] = []
    for packed in ("source", "source --fast", "releases"):
        archive: Path = bench.work / "partitioned.eah"
        run(f"eah-archive pack -q --force {packed} -o {quote(str(archive))}", bench.corpus)
        store: Store = Store(archive)
        for count in (4, 16):
            store.tally.clear()
            arguments: list[str] = [f"http://127.0.0.1:{store.server_port}", str(count)]
            sizes: list[int] = list(map(int, subprocess.check_output([python, "-c", WORKERS, *arguments]).split()))
            fetched: str = f"{store.tally['fetched'] / archive.stat().st_size:.2f}"
            rows.append([f"`{packed}`", str(count), str(len(sizes)), f"{max(sizes) / sum(sizes):.0%}", fetched])
        store.shutdown()
    print_table(["From S3", "Partitions", "Not empty", "The largest", "Fetched / archive"], rows)


def python_api(bench: Bench) -> None:
    environment: Path = bench.work / "venv"
    python: Path = environment / "bin" / "python"
    subprocess.run([sys.executable, "-m", "venv", environment], check=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", PROJECT], check=True)
    reading(bench, python)
    partitions(bench, python)
