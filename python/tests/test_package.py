"""The installed wheel, and the manual's examples."""

import base64
import hashlib
import importlib.metadata
import inspect
import re
from pathlib import Path

from store import Store
from support import COMMAND, PROJECT, command, run_python, write_tree

import eah_archive


def test_the_wheel_has_the_real_command() -> None:
    assert COMMAND.read_bytes().startswith(b"\x7fELF")
    assert command("--version").split() == ["eah-archive", eah_archive.__version__]
    (listed,) = (file for file in importlib.metadata.files("eah-archive") or [] if file.name == "eah-archive")
    digest: bytes = base64.urlsafe_b64encode(hashlib.sha256(COMMAND.read_bytes()).digest()).rstrip(b"=")
    assert listed.hash is not None and listed.hash.value == digest.decode()


def test_it_needs_no_other_package() -> None:
    assert run_python("print('fsspec' in sys.modules)") == "False\n"


def test_all_that_is_public_has_a_docstring() -> None:
    public: list[object] = [getattr(eah_archive, name) for name in eah_archive.__all__ if not name.startswith("_")]
    for owner in filter(inspect.isclass, list(public)):
        methods: list[object] = [value for name, value in vars(owner).items() if not name.startswith("_")]
        public += [method for method in methods if inspect.isfunction(method) or isinstance(method, property)]
    assert [thing for thing in public if not thing.__doc__] == []


def test_the_examples_of_the_manual_work(store: Store) -> None:
    write_tree(Path(), {"data/x.csv": b"a,b\n1,2\n", "data/notes.txt": b"buy milk", "data/tables/y.csv": b"c\n3\n"})
    command("keygen", "-o", "key")
    Path("key.pub").write_text(Path("key").read_text().split()[3])
    examples: list[str] = re.findall(r"```python\n(.*?)```", (PROJECT / "docs" / "python.md").read_text(), re.DOTALL)
    assert len(examples) > 3
    exec("\n".join(examples), {})
    assert Path("out/data/notes.txt").read_bytes() == b"buy milk"
    assert "/backups/data.eah" in store.objects
