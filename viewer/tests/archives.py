"""Makes the archives that the tests open."""

import io
import os
import random
import re
import struct
import subprocess
import tarfile
import zlib
from dataclasses import dataclass
from pathlib import Path

GOLDEN = Path(__file__).resolve().parents[2] / "tests" / "golden"


@dataclass
class Special:
    """A member that is not a file, with one of tarfile's types."""

    type: bytes
    target: str = ""


FOLDER = Special(tarfile.DIRTYPE)


def noise(length: int, seed: int = 1) -> bytes:
    return random.Random(seed).randbytes(length)


def png(width: int, height: int) -> bytes:
    def chunk(kind: bytes, data: bytes) -> bytes:
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    header = struct.pack(">IIBBBBB", width, height, 8, 0, 0, 0, 0)
    pixels = b"".join(b"\0" + noise(width, row) for row in range(height))
    return b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", zlib.compress(pixels)) + chunk(b"IEND", b"")


def wipe(archive: Path, content: bytes) -> None:
    """Zeroes the place where some incompressible content is stored."""
    stored = archive.read_bytes()
    assert content in stored
    archive.write_bytes(stored.replace(content, bytes(len(content))))


def rewrite_tables(archive: Path, old: bytes, new: bytes) -> None:
    """Puts in a name that the command would refuse. The tables must be too small to have been compressed."""
    stored = bytearray(archive.read_bytes().replace(old, new))
    for start in [table.start() for table in re.finditer(b"\xea\x48\x9e[TI]", stored)]:
        (length,) = struct.unpack_from("<I", stored, start + 4)
        struct.pack_into("<I", stored, start + 8, zlib.crc32(stored[start + 16 : start + 16 + length]))
        struct.pack_into("<I", stored, start + 12, zlib.crc32(stored[start : start + 12] + struct.pack("<Q", start)))
    archive.write_bytes(stored)


@dataclass
class Packer:
    """Runs the command in a scratch folder."""

    command: Path
    folder: Path

    def run(self, *arguments: str | Path, stdin: bytes = b"") -> bytes:
        environment = {name: value for name, value in os.environ.items() if not name.startswith("XDG_")}
        environment["HOME"] = str(self.folder)
        done = subprocess.run([self.command, *arguments], input=stdin, capture_output=True, env=environment, timeout=60)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def pack(self, members: dict[str, bytes | Special], *options: str | Path) -> Path:
        """Goes through a tar file, which holds names that no disk would. Each member is a day newer than the last."""
        stream = io.BytesIO()
        with tarfile.open(fileobj=stream, mode="w") as tar:
            for day, (name, content) in enumerate(members.items()):
                member = tarfile.TarInfo(name)
                member.mtime = 1_700_000_000 + day * 86_400
                if isinstance(content, Special):
                    member.type = content.type
                    member.linkname = content.target
                    tar.addfile(member)
                else:
                    member.size = len(content)
                    tar.addfile(member, io.BytesIO(content))
        archive = self.folder / "sample.eah"
        self.run("pack", "--fast", "--force", "--from-tar", "-", "-o", archive, *options, stdin=stream.getvalue())
        return archive
