"""Benchmarks whole commands. See docs/benchmarks.md."""

import argparse
import os
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import cases
import converting
import corpus
import damage
import mount
import packed
import peers
import plot
import python_api
import s3
import threads
import urls
import versions
from measure import Bench

PROJECT: Path = Path(__file__).resolve().parents[2]
CASES: dict[str, Callable[[Bench], None]] = {
    "images": peers.images,
    "packed": packed.recoding,
    "access": cases.access,
    "references": damage.references,
    "damage": damage.damage,
    "threads": threads.shares,
    "blocks": threads.shares_in_blocks,
    "disk": threads.disk,
    "updates": versions.updates,
    "history": versions.many_versions,
    "converting": converting.converting,
    "encryption": peers.encryption,
    "urls": urls.urls,
    "s3": s3.s3,
    "python": python_api.python_api,
    "mount": mount.mounting,
    "coder": cases.bare_coder,
    "random": cases.random_bytes,
    "odd": cases.odd_inputs,
    "memory": cases.memory,
    "scale": cases.scale,
}


def main() -> None:
    known: list[str] = ["peers", "general", *CASES]
    parser: argparse.ArgumentParser = argparse.ArgumentParser(prog="python3 benches/compare", description=__doc__)
    parser.add_argument(
        "parts", nargs="*", default=known, metavar="PART", help=f"any of {', '.join(known)} (default: all)"
    )
    parser.add_argument(
        "--corpus", type=Path, default=PROJECT / "target" / "corpus", help="where the corpus is, or is to be built"
    )
    parser.add_argument("--sets", nargs="+", help="other folders in the corpus folder, for the peers part")
    parser.add_argument("--tools", nargs="+", help="only the tools of these names")
    parser.add_argument("--runs", type=int, default=3, help="how many runs to take the median of")
    parser.add_argument("--tmpfs", type=Path, default=Path("/dev/shm"), help="where to extract to")
    parser.add_argument("--svg", type=Path, help="where to draw size against time")
    arguments: argparse.Namespace = parser.parse_args()
    if unknown := set(arguments.parts) - set(known):
        parser.error(f"unknown parts: {', '.join(sorted(unknown))}")

    subprocess.run(["cargo", "build", "--quiet", "--release"], cwd=PROJECT, check=True)
    os.environ["PATH"] = f"{PROJECT / 'target' / 'release'}{os.pathsep}{os.environ['PATH']}"
    if not arguments.sets and arguments.parts != ["packed"]:
        corpus.build(arguments.corpus)
    with (
        tempfile.TemporaryDirectory(dir=PROJECT / "target") as work,
        tempfile.TemporaryDirectory(dir=arguments.tmpfs) as tmpfs,
    ):
        # No command may use, or leave anything in, the user's own cache and state folders.
        os.environ["XDG_CACHE_HOME"] = str(Path(work) / "work" / "cache")
        os.environ["XDG_STATE_HOME"] = str(Path(work) / "work" / "state")
        bench: Bench = Bench(arguments.corpus.resolve(), Path(work) / "work", Path(tmpfs), arguments.runs)
        for part in arguments.parts:
            bench.clear()
            if part in CASES:
                CASES[part](bench)
                continue
            names: set[str] = set(arguments.tools or {tool.name for tool in peers.all_tools()} - peers.ONLY_IF_NAMED)
            tools: list[peers.Tool] = [tool for tool in peers.all_tools() if tool.name in names]
            sets: list[str] = corpus.GENERAL_SETS if part == "general" else arguments.sets or corpus.SETS
            peers.compare(bench, sets, tools)
            peers.print_each_set(sets, tools)
            if arguments.svg and part == "peers":
                arguments.svg.write_text(plot.draw(tools, peers.yardstick(tools)))


main()
