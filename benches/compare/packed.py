"""Files that are compressed already: recoding beside 7z, and beside tools that know only JPEG."""

import json
import random
import re
import shutil
import struct
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from shlex import quote

import corpus
import peers
from measure import Bench, Cost, empty, milliseconds, print_table, run, side_by_side


@dataclass(frozen=True)
class PackedSet:
    packages: list[str]
    # It takes the files whose paths end so, in any case.
    ending: str
    # The targets.
    most_percent: float
    least_speed: int


SETS: dict[str, PackedSet] = {
    "photos": PackedSet(
        ["forensics-samples-files", "mate-backgrounds", "lomiri-wallpapers-20.04"],
        r"/(IMG[-_](1054|2019100|2020).*|nature/.*|Kleiber.*)\.jpg",
        76.5,
        20,
    ),
    "pdf": PackedSet(
        ["r-doc-pdf", "asymptote-doc", "debian-reference-en", "forensics-samples-files"],
        r"/(R-.*|fullrefman|asy.*|CAD|debian-reference.*|[ad]-text)\.pdf",
        56,
        10,
    ),
    "jars": PackedSet(
        ["libguava-java", "libbcprov-java", "python3-pip-whl", "python3-setuptools-whl"], r"\.(jar|whl)", 55, 10
    ),
    "gz": PackedSet(["manpages-dev", "openvswitch-source", "asymptote-doc"], r"\.gz", 64.5, 3),
    "office": PackedSet(
        ["libreoffice-common", "r-cran-openxlsx", "r-cran-readxl", "r-cran-officer", "forensics-samples-files"],
        r"\.(o[dt][tsp]|docx|xlsx|pptx)",
        81,
        3,
    ),
    "png": PackedSet(
        ["debian-handbook", "gnome-user-docs", "mate-backgrounds"], r"/(en-US|help|abstract)/.*\.png", 70, 1
    ),
}
RECODING: str = "eah --recode"
# Each turns the JPEG named $1 into the file $2, and back.
JPEG_TOOLS: dict[str, tuple[str, str]] = {
    "cjxl": ('cjxl --quiet --num_threads=0 --lossless_jpeg=1 "$1" "$2"', 'djxl --quiet --num_threads=0 "$2" "$2.jpg"'),
    "packjpg": ('packjpg - < "$1" > "$2"', 'packjpg - < "$2" > "$2.jpg"'),
}
MADE_WEIGHTS: int = 32 << 20


def build(folder: Path) -> None:
    """Adds the sets that `folder` lacks."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        work: Path = Path(scratch)
        for name, packed in SETS.items():
            if (folder / name).exists():
                continue
            for package in packed.packages:
                unpacked: Path = work / package if (work / package).exists() else corpus.unpack(package, work)
                for path in files_in(unpacked):
                    inner: Path = path.relative_to(work)
                    if re.search(f"{packed.ending}$", str(inner), re.IGNORECASE):
                        (work / name / inner).parent.mkdir(parents=True, exist_ok=True)
                        shutil.copy2(path, work / name / inner)
            (work / name).rename(folder / name)


def files_in(folder: Path) -> list[Path]:
    return sorted(path for path in corpus.regular_files(folder, "*") if path.is_file())


def bytes_in(folder: Path) -> int:
    return sum(path.stat().st_size for path in files_in(folder))


def one_core_speed(bench: Bench, name: str) -> float:
    """In MB of the set for each second of extraction."""
    archive: str = quote(str(bench.work / "a.eah"))
    run(f"eah-archive pack -q --force --recode --recovery 0 {name} -o {archive}", bench.corpus)
    command: str = f"taskset -c 0 eah-archive extract -q -j1 {archive} -C {quote(str(bench.tmpfs))}"
    [cost] = side_by_side([command], bench.work, bench.runs, lambda: empty(bench.tmpfs))
    return bytes_in(bench.corpus / name) / 1e6 / cost.seconds


def against_archivers(bench: Bench) -> None:
    tools: list[peers.Tool] = [
        peers.ours(RECODING, "--recode --recovery 0"),
        peers.ours("eah --best", "--best --recovery 0", is_slow=True),
        peers.ours("eah", "--recovery 0"),
        next(tool for tool in peers.all_tools() if tool.name == "7z"),
    ]
    for name in SETS:
        peers.measure_set(bench, tools, name)
    sizes: dict[str, int] = {name: bytes_in(bench.corpus / name) for name in SETS}
    print_table(
        ["% of the input", *SETS],
        [
            ["target", *(f"{packed.most_percent:g}" for packed in SETS.values())],
            *([tool.name, *(f"{100 * tool.sizes[name] / sizes[name]:.1f}" for name in SETS)] for tool in tools),
        ],
    )
    peers.print_each_set(list(SETS), tools)
    print_table(
        ["Extraction on one core, MB/s", *SETS],
        [
            ["target", *(str(packed.least_speed) for packed in SETS.values())],
            [RECODING, *(f"{one_core_speed(bench, name):.1f}" for name in SETS)],
        ],
    )
    share: float = tools[0].packing["photos"].seconds / tools[-1].packing["photos"].seconds
    print(f"\nPhotos pack in {share:.0%} of 7z's time; the target is 50%.")


def against_jpeg_tools(bench: Bench) -> None:
    photos: list[Path] = files_in(bench.corpus / "photos")
    total: int = bytes_in(bench.corpus / "photos")
    ours: tuple[str, str] = (
        'eah-archive pack -q -j1 --recode --recovery 0 "$1" -o "$2"',
        'taskset -c 0 eah-archive cat "$2" "$(basename "$1")" > "$2.jpg"',
    )
    rows: list[list[str]] = []
    for name, commands in {RECODING: ours, **JPEG_TOOLS}.items():
        if name in JPEG_TOOLS and not shutil.which(name):
            rows.append([name, "not installed", "", ""])
            continue
        empty(bench.tmpfs)
        size: int = 0
        seconds: list[float] = [0, 0]
        for number, photo in enumerate(photos):
            for step, command in enumerate(commands):
                seconds[step] += run(f"set -- {quote(str(photo))} {number}.bin; {command}", bench.tmpfs).seconds
            run(f"cmp {quote(str(photo))} {number}.bin.jpg", bench.tmpfs)
            size += (bench.tmpfs / f"{number}.bin").stat().st_size
        rows.append([name, f"{100 * size / total:.1f}%", *(f"{step:.2f} s" for step in seconds)])
    print_table(["Each photo alone, one thread", "Size", "Pack", "Unpack"], rows)


def one_photo(bench: Bench) -> None:
    work: str = quote(str(bench.work))
    run(f"eah-archive pack -q --force --recode photos -o {work}/all.eah", bench.corpus)
    pairs: list[list[Cost]] = []
    for photo in files_in(bench.corpus / "photos"):
        run(f"eah-archive pack -q --force --recode {quote(str(photo))} -o alone.eah", bench.work)
        commands: list[str] = [
            f"eah-archive cat all.eah {quote(str(photo.relative_to(bench.corpus)))}",
            f"eah-archive cat alone.eah {quote(photo.name)}",
        ]
        pairs.append(side_by_side(commands, bench.work, 3 * bench.runs))
    among, alone = max(pairs, key=lambda pair: pair[0].seconds / pair[1].seconds)
    print_table(
        ["cat", "Among all photos", "Alone", "Ratio; the target is 2"],
        [["the least favourable", milliseconds(among), milliseconds(alone), f"{among.seconds / alone.seconds:.2f}"]],
    )


def make_weights(path: Path) -> None:
    """A safetensors file of bf16 numbers. They are normally distributed, with another scale in each tensor."""
    tensors: int = 32
    count: int = MADE_WEIGHTS // tensors
    generator: random.Random = random.Random(1)
    header: dict[str, object] = {
        f"layer.{number}": {
            "dtype": "BF16",
            "shape": [count],
            "data_offsets": [2 * count * number, 2 * count * (number + 1)],
        }
        for number in range(tensors)
    }
    with path.open("wb") as file:
        text: bytes = json.dumps(header).encode()
        file.write(struct.pack("<Q", len(text)) + text)
        for _ in range(tensors):
            scale: float = generator.uniform(0.01, 0.2)
            singles: bytes = struct.pack(f"<{count}f", *(generator.gauss(0, scale) for _ in range(count)))
            file.write(memoryview(singles).cast("H")[1::2].tobytes())


def weights(bench: Bench) -> None:
    """Uses the files in the folder `weights`, if there is one. Debian has no bf16 model."""
    folder: Path = bench.corpus / "weights"
    title: str = "bf16 weights"
    if not folder.exists():
        folder = bench.tmpfs / "weights"
        title = "Made-up bf16 weights"
        folder.mkdir()
        make_weights(folder / "model.safetensors")
    outputs: dict[str, Path] = {name: bench.work / f"{name}.bin" for name in ("recoded", "plain", "pigz")}
    recoded, plain, pigz = (quote(str(path)) for path in outputs.values())
    names: list[str] = [RECODING, "eah", "tar+pigz -6"]
    packs: list[str] = [
        f"eah-archive pack -q -j2 --force --recovery 0 --recode weights -o {recoded}",
        f"eah-archive pack -q -j2 --force --recovery 0 weights -o {plain}",
        f"tar -chf - weights | pigz -6 -p2 > {pigz}",
    ]
    checks: list[str] = [
        f"eah-archive verify -q -j2 {recoded}",
        f"eah-archive verify -q -j2 {plain}",
        f"pigz -t < {pigz}",
    ]
    costs: list[Cost] = side_by_side(packs + checks, folder.parent, bench.runs)
    print_table(
        [title, "Size; the target is 67.5%", "Pack", "Check"],
        (
            [
                name,
                f"{100 * path.stat().st_size / bytes_in(folder):.1f}%",
                milliseconds(packing),
                milliseconds(checking),
            ]
            for name, path, packing, checking in zip(names, outputs.values(), costs, costs[len(packs) :])
        ),
    )


def recoding(bench: Bench) -> None:
    bench = replace(bench, corpus=bench.corpus / "packed")
    build(bench.corpus)
    for part in (against_archivers, against_jpeg_tools, one_photo, weights):
        bench.clear()
        part(bench)
