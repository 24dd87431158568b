"""How evenly the work is spread over threads, and trees of many files on a disk and with a cold cache."""

import os
import subprocess
import time
from pathlib import Path
from shlex import quote

from measure import Bench, Cost, empty, print_table, run, side_by_side

TREES: list[str] = ["source", "releases"]
DROP_CACHES: Path = Path("/proc/sys/vm/drop_caches")


def busiest_share(arguments: list[str], folder: Path) -> float:
    """A thread's figure goes when it ends, so they are polled. The total is exact."""
    process: subprocess.Popen[bytes] = subprocess.Popen(["eah-archive", *arguments, "-q", "-j16"], cwd=folder)
    nanoseconds: int = 0
    while not os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
        for path in Path(f"/proc/{process.pid}/task").glob("*/schedstat"):
            try:
                nanoseconds = max(nanoseconds, int(path.read_text().split()[0]))
            except (FileNotFoundError, ProcessLookupError):
                continue
        time.sleep(0.002)
    nanoseconds = max(nanoseconds, int(Path(f"/proc/{process.pid}/schedstat").read_text().split()[0]))
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(status, process.args)
    return nanoseconds / 1e9 / (usage.ru_utime + usage.ru_stime)


def print_shares(bench: Bench, names: list[str], preset: str) -> None:
    rows: list[list[str]] = []
    for name in names:
        archive: str = str(bench.work / "a.eah")
        steps: list[list[str]] = [
            ["pack", "--force", preset, name, "-o", archive],
            ["pack", "--force", name, "-o", archive],
            ["extract", archive, "-C", str(bench.tmpfs)],
        ]
        row: list[str] = [name]
        for step in steps:
            found: list[float] = []
            for _ in range(bench.runs):
                empty(bench.tmpfs)
                found.append(busiest_share(step, bench.corpus))
            row.append(f"{sorted(found)[len(found) // 2]:.0%}")
        rows.append(row)
    print_table(["Busiest of 16 threads", f"pack {preset}", "pack", "extract"], rows)


def shares(bench: Bench) -> None:
    print_shares(bench, TREES, "--fast")


def shares_in_blocks(bench: Bench) -> None:
    """These sets fill only two blocks, so threads must share each."""
    print_shares(bench, ["text", "xml", "fonts", "objects"], "--best")


def drop_caches() -> None:
    os.sync()
    DROP_CACHES.write_text("3")


def disk(bench: Bench) -> None:
    work: str = quote(str(bench.work))
    rows: list[list[str]] = []
    for name in TREES:
        packs: list[str] = [
            f"eah-archive pack -q -j2 --force --fast {name} -o {work}/fast.eah",
            f"eah-archive pack -q -j2 --force {name} -o {work}/a.eah",
            f"tar -cf - {name} | zstd -3 -T2 > {work}/a.zst",
        ]
        run("; ".join(packs), bench.corpus)
        # Nothing is deleted in between, since ext4 is slow to use an inode again.
        readers: list[str] = ["eah-archive extract -q -j2 fast.eah", "eah-archive extract -q -j2 a.eah"]
        extracts: list[str] = [f"{reader} -C $(mktemp -d -p .)" for reader in [*readers, "zstd -dc a.zst | tar -x"]]
        costs: dict[str, list[Cost]] = {"extract to disk": side_by_side(extracts, bench.work, bench.runs, os.sync)}
        if os.access(DROP_CACHES, os.W_OK):
            costs["pack with a cold cache"] = side_by_side(packs, bench.corpus, bench.runs, drop_caches)
        rows += [[f"{name}: {what}"] + [f"{cost.seconds:.2f} s" for cost in own] for what, own in costs.items()]
    print_table(["", "eah --fast", "eah", "tar+zstd -3"], rows)
