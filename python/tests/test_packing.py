"""`pack` and `update`, and encryption."""

import errno
import io
import logging
import os
from pathlib import Path

import pytest
from store import Store
from support import FILES, command, names_here, read_tree, write_tree

import eah_archive
from eah_archive import Archive, IncompleteError, Problem, Summary

# As root too, this file can be opened and not read.
UNREADABLE: str = "/proc/self/mem"


def test_it_writes_the_same_bytes_as_the_command(packed: Path) -> None:
    command("pack", "data", "--level", "3", "--exclude", "*.csv", "--recovery", "5", "-o", "command.eah")
    progress: list[tuple[int, int | None]] = []
    summary: Summary = eah_archive.pack(
        [Path("data")], "python.eah", 3, exclude="*.csv", recovery=5, progress=lambda *told: progress.append(told)
    )
    assert Path("python.eah").read_bytes() == Path("command.eah").read_bytes()
    size: int = sum(len(content) for name, content in FILES.items() if not name.endswith(".csv"))
    assert summary == Summary(len(FILES) + 1, size, Path("python.eah").stat().st_size, None, 0, ())
    assert progress[-1] == (size, size)


def test_names_and_notices(packed: Path, caplog: pytest.LogCaptureFixture) -> None:
    with caplog.at_level(logging.INFO, "eah_archive"):
        eah_archive.pack("data/deep", "last.eah", 1, exclude="*.none")
    assert "*.none" in caplog.text
    assert Archive("last.eah").files() == ["deep/noise.bin"]
    eah_archive.pack("deep/noise.bin", "relative.eah", 1, directory="data", relative=True, reproducible=True)
    assert Archive("relative.eah").entry("deep/noise.bin").mtime == 0


def test_an_output_is_replaced_only_if_asked_and_only_by_a_whole_archive(packed: Path) -> None:
    before: bytes = packed.read_bytes()
    with pytest.raises(FileExistsError):
        eah_archive.pack("data/x.csv", packed)
    with pytest.raises(FileNotFoundError, match="missing"):
        eah_archive.pack(["data", "missing"], packed, overwrite=True)
    with pytest.raises(IncompleteError, match="no archive was made"):
        eah_archive.pack(["data/x.csv", UNREADABLE], packed, overwrite=True)
    with pytest.raises(ZeroDivisionError):
        eah_archive.pack("data/x.csv", packed, overwrite=True, progress=lambda done, total: 1 / (done - (total or 0)))
    with pytest.raises(ValueError, match="no paths"):
        eah_archive.pack(Path().glob("*.none"), packed, overwrite=True)
    with pytest.raises(ValueError, match="level"):
        eah_archive.pack("data", packed, 300, overwrite=True)
    assert (packed.read_bytes(), names_here()) == (before, ["data", "data.eah"])

    problems: list[Problem] = []
    eah_archive.pack(["data/x.csv", UNREADABLE], packed, overwrite=True, on_problem=problems.append)
    assert [problem.kind for problem in problems] == ["not_packed"]
    assert Archive(packed).names() == ["x.csv"]


def test_packing_to_file_objects(packed: Path) -> None:
    class Slow(io.RawIOBase):
        content: bytes = b""

        def write(self, content: bytes) -> int:  # type: ignore[override]
            self.content += content[:50_000]
            return len(content[:50_000])

    slow: Slow = Slow()
    eah_archive.pack("data", slow, level=1, block_size=100_000)
    assert slow.content == packed.read_bytes()
    with open("data/inside.eah", "wb") as inside:
        eah_archive.pack("data", inside, level=1)
    assert sorted(Archive("data/inside.eah").files()) == sorted(FILES)
    with pytest.raises(OSError) as raised, open("/dev/full", "wb", buffering=0) as full:
        eah_archive.pack("data", full, level=1)
    assert raised.value.errno == errno.ENOSPC


def test_updating(packed: Path) -> None:
    assert eah_archive.update(packed, "data").version is None
    Path("data/notes.txt").write_bytes(b"buy bread")
    Path("data/empty").unlink()
    summary: Summary = eah_archive.update(packed, ["data"])
    assert (summary.version, summary.removed) == (2, 1)
    command("extract", "data.eah", "-C", "out")
    assert read_tree(Path("out/data")) == read_tree(Path("data"))
    assert list((Path.home() / ".cache/eah-archive").iterdir())

    Path("data/new").write_bytes(b"new")
    with pytest.raises(IncompleteError, match="version 3 was added") as raised:
        eah_archive.update(packed, ["data", UNREADABLE], cache=False)
    assert raised.value.summary is not None and raised.value.summary.version == 3
    assert Archive(packed).read("data/new") == b"new"


def test_packing_and_updating_in_s3(store: Store) -> None:
    write_tree(Path(), {"tree/a": b"one"})
    eah_archive.pack("tree", "s3://bucket/a.eah")
    with pytest.raises(FileExistsError):
        eah_archive.pack("tree", "s3://bucket/a.eah", s3=store.options)
    write_tree(Path(), {"tree/a": b"other"})
    assert eah_archive.update("s3://bucket/a.eah", "tree").version == 2
    assert [Archive("s3://bucket/a.eah", at).read("tree/a") for at in (1, 2)] == [b"one", b"other"]
    with pytest.raises(ValueError, match="can be written"):
        eah_archive.pack("tree", f"{store.url}/a.eah")
    assert names_here() == ["tree"]


def make_key(path: str) -> str:
    command("keygen", "-o", path)
    return Path(path).read_text().split()[3]


def test_identities_as_files_and_as_text(packed: Path) -> None:
    Path("key.pub").write_text(make_key("key"))
    make_key("other")
    eah_archive.pack("data", "locked.eah", 1, recipients=Path("key.pub"))
    text: str = Path("key").read_text()
    Path("utf-16").write_text(text, "utf-16")
    for identity in ("key", Path("key"), "utf-16", text, text.split()[-1], text.encode(), ["other", "key"]):
        assert Archive("locked.eah", identity=identity).read("data/x.csv") == FILES["data/x.csv"]
    with pytest.raises(eah_archive.KeyNeededError):
        Archive("locked.eah")
    with pytest.raises(eah_archive.WrongKeyError):
        Archive("locked.eah", identity="other")
    with pytest.raises(ValueError) as raised:
        Archive("locked.eah", identity=text.split()[-1][:-1])
    assert "AGE-SECRET-KEY-1" not in str(raised.value)
    with pytest.raises(ValueError, match="not encrypted"):
        Archive(packed, identity="key")


def test_keys_that_are_missing_never_mean_no_encryption(packed: Path) -> None:
    with pytest.raises(ValueError):
        eah_archive.pack("data", "plain.eah", recipients=[])
    with pytest.raises(ValueError):
        eah_archive.pack("data", "plain.eah", passphrase="")
    with pytest.raises(TypeError):
        eah_archive.pack("data", "plain.eah", passphrase=lambda: os.environ.get("UNSET"))  # type: ignore[arg-type]
    with pytest.raises(ValueError):
        eah_archive.update("plain.eah", "data", identity=[])
    assert names_here() == ["data", "data.eah"]


def test_an_update_knows_its_own_archive_from_a_swapped_one(monkeypatch: pytest.MonkeyPatch) -> None:
    recipient: str = make_key("key")
    write_tree(Path(), {"tree/a": b"one"})
    eah_archive.update("backup.eah", "tree", recipients=recipient)
    write_tree(Path(), {"tree/a": b"two!"})
    assert eah_archive.update("backup.eah", "tree", recipients=recipient).version == 2
    eah_archive.pack("tree", "backup.eah", recipients=recipient, overwrite=True)
    eah_archive.update("backup.eah", "tree", identity="key")
    with monkeypatch.context() as stranger:
        stranger.setenv("XDG_STATE_HOME", str(Path("elsewhere").absolute()))
        eah_archive.pack("tree", "backup.eah", recipients=recipient, overwrite=True)
    with pytest.raises(eah_archive.ReplacedError):
        eah_archive.update("backup.eah", "tree", identity="key")


def test_a_passphrase() -> None:
    write_tree(Path(), {"tree/a": b"one"})
    eah_archive.update("backup.eah", "tree", passphrase="correct horse")
    with pytest.raises(eah_archive.KeyNeededError, match="passphrase"):
        Archive("backup.eah")
    archive: Archive = Archive("backup.eah", passphrase=lambda: "correct horse")
    archive.extract("out")
    assert read_tree(Path("out")) == {"tree/a": b"one"}
