"""Opening archives, and reading their entries."""

import errno
import gc
import gzip
import io
import os
import random
import subprocess
import tempfile
import zipfile
import zlib
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime, timedelta, timezone
from pathlib import Path, PurePosixPath
from typing import IO

import pytest
from store import Store
from support import FILES, archive_of, noise, read_tree, write_tree

import eah_archive
from eah_archive import Archive, Entry, IncompleteError, Writer


def contents(archive: Archive) -> dict[str, bytes]:
    return {name: archive.read(name) for name in archive.files()}


def test_names_and_contents(packed: Path) -> None:
    with Archive(packed) as archive:
        assert sorted(archive.names()) == sorted([*FILES, "data", "data/deep"])
        assert contents(archive) == FILES
        assert [entry.name for entry in archive] == archive.names()
        assert "data/deep/" in archive and "nothing" not in archive
        for name in (b"data/x.csv", "./data//x.csv", PurePosixPath("data/x.csv"), archive.entry("data/x.csv")):
            assert archive.read(name) == FILES["data/x.csv"]
    with pytest.raises(ValueError, match="closed"):
        archive.names()


def test_metadata() -> None:
    write_tree(Path(), {"tree/file": b"text"})
    os.chmod("tree/file", 0o640)
    os.utime("tree/file", ns=(0, 1_700_000_000_123_456_789))
    os.link("tree/file", "tree/twin")
    os.symlink("file", "tree/link")
    os.mkfifo("tree/fifo")
    eah_archive.pack("tree", "tree.eah")
    archive: Archive = Archive("tree.eah")
    file: Entry = archive.entry("tree/file")
    assert (file.size, file.mode, file.uid, file.crc32) == (4, 0o640, os.geteuid(), zlib.crc32(b"text"))
    assert file.mtime_ns == 1_700_000_000_123_456_789
    assert sorted(entry.kind for entry in archive.entries()) == ["directory", "fifo", "file", "hardlink", "symlink"]
    assert archive.entry("tree/link").link_target == "file"
    assert contents(archive) == {"tree/file": b"text", "tree/twin": b"text"}
    with pytest.raises(OSError, match="it is a fifo"):
        archive.read("tree/fifo")


def test_links_are_followed_only_inside_the_archive() -> None:
    Path("secret").write_bytes(b"on disk")
    with Writer("links.eah") as writer:
        writer.add("a/b/file", b"inside")
        for name, target in {"a/up": "../a/b", "near": "a/up/file", "loop": "loop", "out": "../secret"}.items():
            writer.symlink(name, target)
        writer.symlink("absolute", Path("secret").absolute())
    archive: Archive = Archive("links.eah")
    assert archive.read("near") == archive.read("a/up/file") == b"inside"
    for name, number in {"loop": errno.ELOOP, "out": errno.ENOENT, "absolute": errno.ENOENT}.items():
        with pytest.raises(OSError) as raised:
            archive.read(name)
        assert raised.value.errno == number


def test_names_that_are_not_utf8_come_back_as_from_listdir() -> None:
    name: str = os.fsdecode(b"tree/caf\xe9\n\\x41")
    write_tree(Path(), {name: b"latin"})
    eah_archive.pack(b"tree", b"\xff.eah")
    archive: Archive = Archive(os.fsdecode(b"\xff.eah"))
    assert contents(archive) == {name: b"latin"}
    assert archive.partitions(1) == [[name]]
    archive.extract("out", [name])
    assert read_tree(Path("out")) == {name: b"latin"}


def test_a_file_reads_and_seeks_as_the_original_does(packed: Path) -> None:
    with Archive(packed) as archive:
        file: eah_archive.EntryFile = archive.open("data/deep/noise.bin")
    del archive
    packed.unlink()
    gc.collect()
    generator: random.Random = random.Random(1)
    with file, open("data/deep/noise.bin", "rb") as original:
        for _ in range(200):
            offset, whence = generator.choice([(310_000, os.SEEK_SET), (9000, os.SEEK_CUR), (-300_000, os.SEEK_END)])
            offset = int(offset * generator.random())
            assert file.seek(offset, whence) == original.seek(offset, whence)
            size: int = generator.choice([-1, 0, 10, 150_000])
            assert file.read(size) == original.read(size)
            assert file.readline() == original.readline()
        with pytest.raises(OSError):
            file.seek(-400_000, os.SEEK_END)
    with pytest.raises(ValueError):
        file.read()


def test_other_modules_take_its_files() -> None:
    inner: io.BytesIO = io.BytesIO()
    with zipfile.ZipFile(inner, "w") as zipped:
        zipped.writestr("a", "zipped")
    files: dict[str, bytes] = {"a.zip": inner.getvalue(), "a.txt": "é\nb".encode(), "a.eah": archive_of({"b": b"deep"})}
    archive: Archive = Archive(io.BytesIO(archive_of(files)))
    assert zipfile.ZipFile(archive.open("a.zip")).read("a") == b"zipped"
    assert list(io.TextIOWrapper(archive.open("a.txt"), encoding="utf-8")) == ["é\n", "b"]
    assert Archive(archive.open("a.eah")).read("b") == b"deep"


def test_urls_and_file_objects(packed: Path, store: Store) -> None:
    store.put("/bucket/data.eah", packed.read_bytes())
    Path("data.gz").write_bytes(gzip.compress(packed.read_bytes(), 1))
    with (
        open(packed, "rb") as file,
        gzip.open("data.gz") as unzipped,
        subprocess.Popen(["cat", packed], stdout=subprocess.PIPE) as cat,
    ):
        assert cat.stdout is not None
        urls: list[str] = [f"{store.url}/bucket/data.eah", "s3://bucket/data.eah", packed.absolute().as_uri()]
        places: list[str | IO[bytes] | gzip.GzipFile] = [*urls, file, unzipped, cat.stdout]
        for where in places:
            with Archive(where) as archive:
                assert contents(archive) == FILES
                assert archive.verify().entries == len(FILES) + 2
        assert not file.closed


def test_one_file_costs_only_its_block(store: Store) -> None:
    files: dict[str, bytes] = {f"{number}": noise(number, 100_000) for number in range(40)}
    content: bytes = archive_of(files, block_size=100_000)
    store.put("/bucket/a.eah", content)
    assert Archive("s3://bucket/a.eah", s3=store.options).read("7") == files["7"]
    assert store.sent_bytes < len(content) / 10

    class Counting(io.BytesIO):
        count: int = 0

        def read(self, size: int | None = -1) -> bytes:
            self.count += size or 0
            return super().read(size)

    file: Counting = Counting(content)
    assert Archive(file).read("7") == files["7"]
    assert 100_000 < file.count < len(content) / 10


def test_threads_share_an_archive() -> None:
    files: dict[str, bytes] = {f"{number}": noise(number, 3000) for number in range(300)}
    archive: Archive = Archive(io.BytesIO(archive_of(files, block_size=10_000)), cache_size=30_000)
    with ThreadPoolExecutor(8) as pool:
        verified = pool.submit(archive.verify)
        assert list(pool.map(archive.read, files)) == list(files.values())
    assert verified.result().entries == 300


def test_the_later_of_two_entries_with_one_name_counts() -> None:
    with Writer("twice.eah") as writer:
        writer.add("a", b"old")
        writer.add("./a", b"new")
    archive: Archive = Archive("twice.eah")
    assert (archive.names(), archive.read("a"), archive.partitions(2)) == (["a"], b"new", [["a"], []])


def test_versions_by_number_and_by_time() -> None:
    for text in (b"one", b"two!"):
        write_tree(Path(), {"tree/diary": text, f"tree/{len(text)}": b""})
        eah_archive.update("backup.eah", "tree")
    first, second = Archive("backup.eah").history()
    assert [(change.kind, change.entry.name) for change in second.changes if change.entry.is_file()] == [
        ("added", "tree/4"),
        ("changed", "tree/diary"),
    ]
    assert abs(datetime.now(timezone.utc) - second.time) < timedelta(minutes=5)
    assert [len(version.changes) for version in Archive("backup.eah").history("tree/4")] == [0, 1]
    for at in (1, "1", first.time, first.time.astimezone().replace(tzinfo=None)):
        assert Archive("backup.eah", at).read("tree/diary") == b"one"
    for later in (None, second.time, date.today(), timedelta(0), "now"):
        assert Archive("backup.eah", at=later).version == 2
    with pytest.raises(ValueError, match="there is no version 3"):
        Archive("backup.eah", at=3)


def test_extracting(packed: Path) -> None:
    archive: Archive = Archive(packed)
    assert archive.extract("all").entries == len(FILES) + 2
    assert read_tree(Path("all")) == FILES
    archive.extract("some", ["*.txt", "data/x.csv"], exclude="notes.*", strip_components=1)
    assert sorted(os.listdir("some")) == ["grüße [1].txt", "x.csv"]
    assert archive.extract("none", []).entries == 0
    assert not Path("none").exists()
    with pytest.raises(FileNotFoundError, match="nothing"):
        archive.extract("some", "nothing")
    with pytest.raises(eah_archive.LimitError):
        archive.extract("large", max_size=1000)


def test_extracting_replaces_a_file_only_if_asked(packed: Path) -> None:
    archive: Archive = Archive(packed)
    write_tree(Path("out"), {"data/notes.txt": b"mine"})
    with pytest.raises(IncompleteError, match="overwrite=True") as raised:
        archive.extract("out")
    assert [(problem.kind, problem.name) for problem in raised.value.problems] == [("already_exists", "data/notes.txt")]
    archive.extract("out", skip_existing=True)
    assert read_tree(Path("out")) == FILES | {"data/notes.txt": b"mine"}
    archive.extract("out", overwrite=True)
    assert read_tree(Path("out")) == FILES


def test_extracting_spares_the_archive_itself() -> None:
    content: bytes = archive_of({"self.eah": b"other"})
    Path("self.eah").write_bytes(content)
    with pytest.raises(IncompleteError):
        Archive("self.eah").extract(overwrite=True)
    assert Path("self.eah").read_bytes() == content


def test_habits_from_zipfile_get_a_hint(packed: Path) -> None:
    with pytest.raises(AttributeError, match=r"use names\(\)"):
        getattr(Archive(packed), "namelist")
    with pytest.raises(ValueError, match="takes no mode"):
        Archive(packed, "w")


def test_extracting_as_with_zipfile_never_restores_more_than_was_meant(packed: Path) -> None:
    archive: Archive = Archive(packed)
    with pytest.raises(ValueError, match="such as data/x.csv"):
        archive.extract("out", [entry for entry in archive if not entry.name.endswith(".csv")])
    os.mkdir("empty")
    os.chdir("empty")
    with pytest.raises(ValueError, match="takes the folder first"):
        archive.extract("data/x.csv")
    assert (os.listdir(), Path("../out").exists()) == ([], False)
    archive.extract("data", archive.names())
    assert read_tree(Path("data")) == FILES
    archive.extract("some", ["data/deep/", "data/deep/noise.bin", "data/x.csv"])
    assert sorted(read_tree(Path("some"))) == ["data/deep/noise.bin", "data/x.csv"]


def test_extracting_spares_an_archive_that_was_passed_as_a_file_object() -> None:
    content: bytes = archive_of({"self.eah": b"other"})
    Path("self.eah").write_bytes(content)
    with open("self.eah", "rb") as file, pytest.raises(IncompleteError):
        Archive(file).extract(overwrite=True)
    assert Path("self.eah").read_bytes() == content


def test_a_file_object_is_read_even_if_another_file_has_its_name() -> None:
    Path("a.eah").write_bytes(archive_of({"a": b"first"}))
    with open("a.eah", "rb") as file:
        os.remove("a.eah")
        assert Archive(file).read("a") == b"first"
        Path("a.eah").write_bytes(archive_of({"a": b"second"}))
        assert Archive(file).read("a") == b"first"


def test_a_temporary_file_is_read_without_the_position_that_a_fork_would_share(packed: Path) -> None:
    with tempfile.NamedTemporaryFile(dir=".") as file:
        file.write(packed.read_bytes())
        file.seek(7)
        assert contents(Archive(file)) == FILES
        assert file.tell() == 7
