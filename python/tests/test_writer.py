"""Writing bytes and streams."""

import array
import gc
import io
import os
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timezone
from pathlib import Path

import pytest
from store import Store
from support import command, names_here, noise, read_tree, run_python

from eah_archive import Archive, ArchiveWarning, EntryWriter, Writer

LARGE: bytes = noise(1, 2_500_000)


class Breaking(io.BytesIO):
    """Fails after its first piece."""

    def read(self, size: int | None = -1) -> bytes:
        if self.tell():
            raise ConnectionResetError
        return super().read(size)


def test_all_kinds_of_content() -> None:
    with Writer("new.eah", level=1) as writer:
        writer.mkdir("folder/", mode=0o700, mtime=datetime(2001, 2, 3, tzinfo=timezone.utc))
        writer.add("folder/bytes", b"bytes", mode=0o600, mtime=-1.5)
        writer.add(Path("text"), "é")
        writer.add("array", array.array("H", [0x6162]))
        writer.add("strided", memoryview(b"aXbX")[::2])
        writer.add("empty", bytearray())
        writer.add("large", LARGE)
        writer.add("stream", io.BytesIO(LARGE[::-1]))
        writer.symlink("link", "text")
        with io.TextIOWrapper(writer.open("lines")) as lines:
            print("a line", file=lines)
        assert not Path("new.eah").exists()
    assert writer.close().entries == 10
    command("extract", "new.eah", "-C", "out")
    assert read_tree(Path("out")) == {
        "folder/bytes": b"bytes",
        "text": "é".encode(),
        "array": array.array("H", [0x6162]).tobytes(),
        "strided": b"ab",
        "empty": b"",
        "large": LARGE,
        "stream": LARGE[::-1],
        "link": "é".encode(),
        "lines": b"a line\n",
    }
    archive: Archive = Archive("new.eah")
    assert (archive.entry("folder").mode, archive.entry("folder").mtime) == (0o700, 981158400)
    assert (archive.entry("folder/bytes").mode, archive.entry("folder/bytes").mtime) == (0o600, -1.5)


def test_an_exception_leaves_the_old_archive_and_nothing_else(store: Store) -> None:
    Path("old.eah").write_bytes(b"old")
    for output in ("old.eah", "s3://bucket/new.eah"):
        with pytest.raises(ConnectionResetError), Writer(output, level=1, overwrite=True) as writer:
            writer.add("whole", LARGE)
            writer.add("half", Breaking(LARGE))
        with pytest.raises(ValueError, match="discarded"):
            writer.close()
    assert (names_here(), Path("old.eah").read_bytes(), store.objects) == (["old.eah"], b"old", {})


def test_a_file_that_fails_is_left_out_and_the_writer_goes_on() -> None:
    with Writer("new.eah", level=1) as writer:
        with pytest.raises(ConnectionResetError):
            writer.add("half", Breaking(LARGE))
        with pytest.raises(KeyError), writer.open("begun") as file:
            file.write(LARGE)
            raise KeyError
        with pytest.raises(TypeError):
            writer.add("text", io.StringIO("text"))  # type: ignore[arg-type]
        for name in ("../up", "/absolute", "", "zero\0"):
            with pytest.raises(ValueError):
                writer.add(name, b"")
            with pytest.raises(ValueError):
                writer.open(name)
        writer.add("whole", b"whole")
    archive: Archive = Archive("new.eah")
    assert (archive.names(), archive.read("whole"), archive.verify().entries) == (["whole"], b"whole", 1)


def test_a_file_that_was_never_closed_does_not_pass_for_whole() -> None:
    with pytest.raises(ValueError, match="half is still open"), Writer("new.eah") as writer:
        file: EntryWriter = writer.open("half")
        file.write(b"so far")
        del file
        gc.collect()
    assert names_here() == []


def test_a_writer_that_was_never_closed_is_discarded_with_a_warning() -> None:
    writer: Writer = Writer("new.eah")
    writer.open("half").write(b"so far")
    with pytest.warns(ArchiveWarning, match="never closed"):
        del writer
        gc.collect()
    run_python("writer = eah_archive.Writer('new.eah'); writer.add('a', 'b')")
    with Writer("new.eah") as writer:
        writer.discard()
    assert names_here() == []


def test_an_output_that_has_failed_fails_again_at_close() -> None:
    with pytest.raises(ValueError, match="discarded"), Writer("/dev/full", 1, block_size=10_000, threads=1) as writer:
        with pytest.raises(OSError, match="No space"):
            writer.add("large", LARGE)


def test_threads_take_turns_and_the_working_folder_may_change() -> None:
    files: dict[str, bytes] = {f"{number}": noise(number, 1000) for number in range(100)}
    os.mkdir("other")
    with Writer("new.eah", level=1) as writer, ThreadPoolExecutor(4) as pool:
        os.chdir("other")
        list(pool.map(writer.add, files, map(io.BytesIO, files.values())))
    archive: Archive = Archive("../new.eah")
    assert {name: archive.read(name) for name in archive.names()} == files


def test_a_wrapper_does_not_pass_off_half_a_file_as_whole() -> None:
    with Writer("new.eah", level=1) as writer:
        with pytest.raises(KeyError), writer.open("half") as file, io.TextIOWrapper(file) as text:
            text.write("so far")
            raise KeyError
        with writer.open("whole") as file, io.TextIOWrapper(file) as text:
            text.write("all")
        with writer.open("closed early") as file:
            file.write(b"early")
            file.close()
            with pytest.raises(ValueError, match="closed file"):
                file.write(b"late")
            writer.add("next", b"next")
    Archive("new.eah").extract("out")
    assert read_tree(Path("out")) == {"whole": b"all", "closed early": b"early", "next": b"next"}


def test_a_folder_as_zipfile_names_it_does_not_become_a_file() -> None:
    with Writer("new.eah", level=1) as writer:
        with pytest.raises(ValueError, match="mkdir"):
            writer.add("folder/", b"")
        with pytest.raises(ValueError, match="mkdir"):
            writer.open("folder/")
    assert Archive("new.eah").names() == []
