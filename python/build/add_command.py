"""Puts the command into a wheel, from which pip installs it beside Python's own.

Usage: add_command.py WHEEL PROGRAM
"""

import base64
import hashlib
import shutil
import stat
import sys
import tempfile
import zipfile
from pathlib import Path

UNIX: int = 3


def add_command(wheel: Path, program: Path) -> None:
    content: bytes = program.read_bytes()
    digest: str = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")
    with tempfile.TemporaryDirectory() as folder:
        changed: Path = Path(folder) / wheel.name
        with zipfile.ZipFile(wheel) as old, zipfile.ZipFile(changed, "w") as new:
            (record,) = (member for member in old.infolist() if member.filename.endswith(".dist-info/RECORD"))
            project: str = record.filename.removesuffix(".dist-info/RECORD")
            # The program may have been built under another name, such as that of a download.
            name: str = f"{project}.data/scripts/eah-archive{'.exe' if program.suffix == '.exe' else ''}"
            if name in old.namelist():
                raise SystemExit(f"{wheel}: it has the command already")
            command: zipfile.ZipInfo = zipfile.ZipInfo(name, record.date_time)
            command.create_system = UNIX
            command.external_attr = (stat.S_IFREG | 0o755) << 16
            new.writestr(command, content, zipfile.ZIP_DEFLATED)
            for member in old.infolist():
                addition: str = f"{name},sha256={digest},{len(content)}\n" if member is record else ""
                new.writestr(member, addition.encode() + old.read(member))
        shutil.move(changed, wheel)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        raise SystemExit(__doc__)
    add_command(Path(sys.argv[1]), Path(sys.argv[2]))
