"""What several test files share."""

import io
import os
import random
import subprocess
import sys
import sysconfig
import textwrap
from collections.abc import Mapping
from pathlib import Path

from eah_archive import Writer

PROJECT: Path = Path(__file__).resolve().parents[2]
# The one that the wheel has installed.
COMMAND: Path = Path(sysconfig.get_path("scripts")) / "eah-archive"
DEADLINE_SECONDS: int = 60


def noise(seed: int, size: int) -> bytes:
    return random.Random(seed).randbytes(size)


FILES: dict[str, bytes] = {
    "data/empty": b"",
    "data/notes.txt": b"buy milk\n",
    "data/x.csv": b"a,b\n1,2\n3,4\n",
    "data/deep/noise.bin": noise(1, 300_000),
    "data/grüße [1].txt": b"hallo\n",
}


def write_tree(root: Path, files: Mapping[str, bytes]) -> None:
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content)


def read_tree(root: Path) -> dict[str, bytes]:
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in root.rglob("*") if path.is_file()}


def archive_of(files: Mapping[str, bytes], *, block_size: int | None = None, recovery: float = 1) -> bytes:
    output: io.BytesIO = io.BytesIO()
    with Writer(output, level=1, block_size=block_size, recovery=recovery) as writer:
        for name, content in files.items():
            writer.add(name, content, mtime=0)
    return output.getvalue()


def flipped(content: bytes, offset: int) -> bytes:
    return content[:offset] + bytes([content[offset] ^ 1]) + content[offset + 1 :]


def command(*arguments: str) -> str:
    return subprocess.run(
        [COMMAND, *arguments], check=True, stdout=subprocess.PIPE, text=True, timeout=DEADLINE_SECONDS
    ).stdout


def start_python(script: str) -> subprocess.Popen[str]:
    """In a process of its own, for what concerns a whole process."""
    arguments: list[str] = [sys.executable, "-c", f"import os, sys, eah_archive\n{textwrap.dedent(script)}"]
    return subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def outcome_of(process: subprocess.Popen[str]) -> tuple[str, str]:
    """Its standard output and its standard error, once it has ended by itself."""
    try:
        # Not `communicate` at once, which would end its input.
        process.wait(DEADLINE_SECONDS)
        return process.communicate(timeout=DEADLINE_SECONDS)
    finally:
        process.kill()


def run_python(script: str) -> str:
    process: subprocess.Popen[str] = start_python(script)
    output, errors = outcome_of(process)
    assert process.returncode == 0, errors
    return output


def names_here() -> list[str]:
    return sorted(os.listdir())
