"""Builds the corpus from Debian 12 packages: twenty folders, and three releases of one tree."""

import gzip
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

# Each set's packages, and the file or folder that it takes from each.
ORIGINS: dict[str, dict[str, str]] = {
    "text": {"dict-gcide": "usr/share/dictd/gcide.dict.dz"},
    "html": {"python3.11-doc": "usr/share/doc/python3.11/html"},
    "source": {"golang-1.19-src": "usr/share/go-1.19"},
    "tables": {"unicode-data": "usr/share/unicode"},
    "binary": {"golang-1.19-go": "usr/lib/go-1.19/pkg/tool"},
    "genome": {"ragout-examples": "usr/share/doc/ragout/examples"},
    "protein": {"mmseqs2-examples": "usr/share/doc/mmseqs2/example-data/DB.fasta.gz"},
    "json": {"python3-botocore": "usr/lib/python3/dist-packages/botocore/data"},
    "arm64": dict.fromkeys(["libgo21-arm64-cross", "libgphobos3-arm64-cross"], "usr/aarch64-linux-gnu/lib"),
    "audio": {"asterisk-core-sounds-en-wav": "usr/share/asterisk/sounds"},
    "grids": {"proj-data": "usr/share/proj"},
    "releases": dict.fromkeys(["libboost1.74-dev", "libboost1.81-dev"], "usr/include/boost"),
}
SETS: list[str] = list(ORIGINS)
# Ordinary data, for which no filter was made.
GENERAL_ORIGINS: dict[str, dict[str, str]] = {
    "fonts": dict.fromkeys(
        ["fonts-dejavu-core", "fonts-dejavu-extra", "fonts-liberation2", "fonts-ipafont-gothic"], "usr/share/fonts"
    ),
    "xml": {"unicode-cldr-core": "usr/share/unicode/cldr/common/annotations"},
    "japanese": {"mecab-ipadic": "usr/share/mecab/dic/ipadic"},
    "classes": dict.fromkeys(["libguava-java", "libeclipse-jdt-core-java", "libcommons-math3-java"], "usr/share/java"),
    "tex": {"texlive-latex-base": "usr/share/texlive/texmf-dist/tex"},
    "riscv": dict.fromkeys(
        [f"{library}-riscv64-cross" for library in ("libasan8", "libstdc++6", "libc6", "libgfortran5")],
        "usr/riscv64-linux-gnu/lib",
    ),
    "objects": dict.fromkeys(["libssl-dev", "libpython3.11-dev"], "usr/lib"),
    "icons": {"breeze-icon-theme": "usr/share/icons/breeze"},
}
GENERAL_SETS: list[str] = list(GENERAL_ORIGINS)


def unpack(package: str, work: Path) -> Path:
    subprocess.run(["apt-get", "download", "-qq", package], cwd=work, check=True)
    subprocess.run(["dpkg-deb", "-x", next(work.glob(f"{package}_*.deb")), work / package], check=True)
    return work / package


def inflate(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_bytes(gzip.decompress(source.read_bytes()))


def regular_files(folder: Path, pattern: str) -> list[Path]:
    return [path for path in folder.rglob(pattern) if not path.is_symlink()]


def add_to_set(name: str, package: str, origin: Path, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    if name == "text":
        inflate(origin, folder / "gcide.txt")
    elif name == "protein":
        inflate(origin, folder / "DB.fasta")
    elif name == "genome":
        for packed in origin.rglob("*.fasta.gz"):
            inflate(packed, folder / packed.relative_to(origin).with_suffix(""))
    elif name == "releases":
        origin.rename(folder / f"boost-{package.removeprefix('libboost').removesuffix('-dev')}")
    elif name in ("fonts", "objects"):
        for path in regular_files(origin, "*.ttf" if name == "fonts" else "*.a"):
            path.rename(folder / path.name)
    elif name == "classes":
        for jar in regular_files(origin, "*.jar"):
            shutil.unpack_archive(jar, folder / jar.stem, "zip")
    else:
        for path in origin.iterdir():
            if name != "tables" or path.suffix != ".bz2":
                path.rename(folder / path.name)


def build(corpus: Path) -> None:
    """Adds the sets that `corpus` lacks."""
    corpus.mkdir(parents=True, exist_ok=True)
    for name, origins in (ORIGINS | GENERAL_ORIGINS).items():
        if (corpus / name).exists():
            continue
        with tempfile.TemporaryDirectory(dir=corpus) as scratch:
            work: Path = Path(scratch)
            for package, inner in origins.items():
                add_to_set(name, package, unpack(package, work) / inner, work / name)
            (work / name).rename(corpus / name)


def header_packages() -> list[str]:
    """Of the newest series of Linux of which Debian has three releases or more, oldest first."""
    for series in (r"6\.12", r"6\.1"):
        search: str = rf"apt-cache search --names-only '^linux-headers-{series}\.[0-9].*-common$'"
        packages: list[str] = subprocess.check_output(
            f"{search} | cut -d' ' -f1 | sort -V", shell=True, text=True
        ).split()
        if len(packages) >= 3:
            return packages
    raise LookupError("Debian offers no three releases of Linux's headers")


def build_versions(corpus: Path) -> Path:
    """The oldest, middle and newest headers of one series, as trees/1 to 3 and as images/1.img to 3.img."""
    versions: Path = corpus / "versions"
    if versions.exists():
        return versions
    packages: list[str] = header_packages()
    with tempfile.TemporaryDirectory(dir=corpus) as scratch:
        made: Path = Path(scratch) / "versions"
        for kind in ("trees", "images"):
            (made / kind).mkdir(parents=True)
        for number, package in enumerate([packages[0], packages[len(packages) // 2], packages[-1]], start=1):
            tree: Path = (unpack(package, Path(scratch)) / "usr/src" / package).rename(made / "trees" / str(number))
            command: list[str | Path] = ["mkfs.ext4", "-q", "-d", tree, made / "images" / f"{number}.img", "120M"]
            subprocess.run(command, check=True, env={"PATH": f"{os.environ['PATH']}:/usr/sbin"})
        return made.rename(versions)
