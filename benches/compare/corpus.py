"""Builds the corpus: seven folders, about 410 MB, from Debian 12 packages."""

import gzip
import shutil
import subprocess
import tempfile
from pathlib import Path

SETS: list[str] = ["text", "html", "source", "tables", "binary", "genome", "protein"]

# Each set's package, and the file or folder that it takes from it.
ORIGINS: dict[str, tuple[str, str]] = {
    "text": ("dict-gcide", "usr/share/dictd/gcide.dict.dz"),
    "html": ("python3.11-doc", "usr/share/doc/python3.11/html"),
    "source": ("golang-1.19-src", "usr/share/go-1.19"),
    "tables": ("unicode-data", "usr/share/unicode"),
    "binary": ("golang-1.19-go", "usr/lib/go-1.19/pkg/tool"),
    "genome": ("ragout-examples", "usr/share/doc/ragout/examples"),
    "protein": ("mmseqs2-examples", "usr/share/doc/mmseqs2/example-data/DB.fasta.gz"),
}


def inflate(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_bytes(gzip.decompress(source.read_bytes()))


def build_set(name: str, origin: Path, folder: Path) -> None:
    if name == "text":
        inflate(origin, folder / "gcide.txt")
    elif name == "protein":
        inflate(origin, folder / "DB.fasta")
    elif name == "genome":
        for packed in origin.rglob("*.fasta.gz"):
            inflate(packed, folder / packed.relative_to(origin).with_suffix(""))
    else:
        origin.rename(folder)
    if name == "tables":
        for packed in folder.glob("*.bz2"):
            packed.unlink()


def build(corpus: Path) -> None:
    """Adds the sets that `corpus` lacks."""
    corpus.mkdir(parents=True, exist_ok=True)
    for name, (package, inner) in ORIGINS.items():
        if (corpus / name).exists():
            continue
        with tempfile.TemporaryDirectory(dir=corpus) as scratch:
            work: Path = Path(scratch)
            subprocess.run(["apt-get", "download", "-qq", package], cwd=work, check=True)
            subprocess.run(["dpkg-deb", "-x", next(work.glob("*.deb")), work / "unpacked"], check=True)
            build_set(name, work / "unpacked" / inner, work / name)
            shutil.move(work / name, corpus / name)
