"""Converting `source` from a zip, beside unpacking it and packing the tree; and a shelf of .tar.gz files."""

from pathlib import Path
from shlex import quote

import corpus
from measure import Bench, Cost, empty, mebibytes, print_table, run, side_by_side


def from_zip(bench: Bench) -> None:
    run(f"zip -qry {quote(str(bench.work / 'source.zip'))} source", bench.corpus)
    tree: str = quote(str(bench.tmpfs))
    commands: dict[str, str] = {
        "`unzip` to a tmpfs, then `pack`": (
            f"unzip -q source.zip -d {tree} && eah-archive pack -q -j2 --force {tree}/source -o 0.eah"
        ),
        "`pack --from`": "eah-archive pack -q -j2 --force --from source.zip -o 1.eah",
    }
    costs: list[Cost] = side_by_side(list(commands.values()), bench.work, bench.runs, lambda: empty(bench.tmpfs))
    sizes: list[int] = [(bench.work / f"{number}.eah").stat().st_size for number in range(len(commands))]
    print_table(
        [f"`source` from a zip of {(bench.work / 'source.zip').stat().st_size / 1e6:.1f} MB", "MB", "Time", "Memory"],
        (
            [name, f"{size / 1e6:.2f}", f"{cost.seconds:.2f} s", mebibytes(cost.peak_bytes)]
            for name, size, cost in zip(commands, sizes, costs)
        ),
    )


def shelf(bench: Bench) -> None:
    commands: dict[str, str] = {
        "`update` from the trees": "eah-archive update -q -j2 0.eah current",
        "`update --from` their .tar.gz files": "eah-archive update -q -j2 1.eah --from current.tar.gz",
    }
    seconds: list[float] = [0.0 for _ in commands]
    releases: list[Path] = sorted((corpus.build_versions(bench.corpus) / "trees").iterdir())
    for release in releases:
        run(f"rm -rf current; cp -a {quote(str(release))} current; tar -czf current.tar.gz current", bench.work)
        for number, command in enumerate(commands.values()):
            seconds[number] += run(command, bench.work).seconds
    print_table(
        [f"{len(releases)} releases as versions", "MB", "Time"],
        (
            [name, f"{(bench.work / f'{number}.eah').stat().st_size / 1e6:.2f}", f"{seconds[number]:.2f} s"]
            for number, name in enumerate(commands)
        ),
    )


def converting(bench: Bench) -> None:
    from_zip(bench)
    bench.clear()
    shelf(bench)
