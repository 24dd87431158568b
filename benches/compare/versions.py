"""Near copies: three disk images in one archive, and three releases as versions, beside backup tools."""

import statistics
from dataclasses import dataclass
from pathlib import Path
from shlex import quote

import corpus
from measure import Bench, Cost, milliseconds, print_table, run, side_by_side


@dataclass(frozen=True)
class Keeper:
    name: str
    start: str
    # Adds `current` to what is kept under `kept`.
    add: str


BORG: str = "BORG_BASE_DIR=$PWD/cache borg"
RESTIC: str = "GOMAXPROCS=2 RESTIC_PASSWORD=x restic -q --cache-dir cache -r kept"
KEEPERS: list[Keeper] = [
    Keeper("eah", "true", "eah-archive update -q -j2 kept/a.eah current"),
    Keeper("eah --fast", "true", "eah-archive update -q -j2 --fast kept/a.eah current"),
    Keeper("eah --no-cache", "true", "eah-archive update -q -j2 --no-cache kept/a.eah current"),
    Keeper("zpaq", "true", "zpaq add kept/a.zpaq current -t2 2>&1"),
    Keeper("borg, zstd -3", f"{BORG} init -e none kept", f"{BORG} create -C zstd,3 kept::$(date +%s%N) current"),
    Keeper("restic", f"{RESTIC} init", f"{RESTIC} backup current"),
]


def keep(bench: Bench, keeper: Keeper, releases: list[Path]) -> tuple[int, float, float]:
    """The size, the seconds for all releases, and the seconds when nothing has changed."""
    bench.clear()
    run(f"mkdir kept; {keeper.start}", bench.work)
    seconds: float = 0
    for release in releases:
        run(f"rm -rf current; cp -a {quote(str(release))} current; sync -f .", bench.work)
        seconds += run(keeper.add, bench.work).seconds
    size: int = sum(path.stat().st_size for path in (bench.work / "kept").rglob("*") if path.is_file())
    return size, seconds, run(keeper.add, bench.work).seconds


def updates(bench: Bench) -> None:
    for kind in ("trees", "images"):
        releases: list[Path] = sorted((corpus.build_versions(bench.corpus) / kind).iterdir())
        rounds: list[list[tuple[int, float, float]]] = [
            [keep(bench, keeper, releases) for keeper in KEEPERS] for _ in range(bench.runs)
        ]
        rows: list[list[str]] = []
        for keeper, own in zip(KEEPERS, zip(*rounds)):
            size, changed, unchanged = map(statistics.median, zip(*own))
            rows.append([keeper.name, f"{size / 1e6:.2f} MB", f"{changed:.2f} s", f"{unchanged:.3f} s"])
        print_table([f"Three {kind}", "Size", "Three updates", "Nothing changed"], rows)


def many_versions(bench: Bench) -> None:
    tree: str = quote(str(corpus.build_versions(bench.corpus) / "trees" / "1"))
    run(f"cp -a {tree} t; eah-archive update -q a.eah t; cp a.eah one.eah", bench.tmpfs)
    files: list[Path] = sorted(path for path in (bench.tmpfs / "t").rglob("*.h") if not path.is_symlink())
    sizes: list[int] = [(bench.tmpfs / "a.eah").stat().st_size]
    for number in range(999):
        path: Path = files[number * 7919 % len(files)]
        lines: list[bytes] = path.read_bytes().split(b"\n")
        lines[len(lines) // 2] += b" /* changed */"
        path.write_bytes(b"\n".join(lines))
        run("eah-archive update -q a.eah t", bench.tmpfs)
        sizes.append((bench.tmpfs / "a.eah").stat().st_size)
    added: list[int] = [after - before for before, after in zip(sizes, sizes[1:])]
    commands: list[str] = ["eah-archive list one.eah", "eah-archive list a.eah"]
    listing: list[Cost] = side_by_side(commands, bench.tmpfs, 5 * bench.runs)
    print_table(
        ["One line changed in each", "`list`, 1 version", "`list`, 1,000", "Median version", "Mean", "Largest"],
        [
            ["one tree", *map(milliseconds, listing)]
            + [f"{figure(added):.0f} B" for figure in (statistics.median, statistics.mean, max)]
        ],
    )
