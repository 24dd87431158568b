"""What goes wrong is an exception, and never a quiet wrong result."""

import io
import os
import pickle
from pathlib import Path

import pytest
from store import Store
from support import FILES, archive_of, flipped, noise, read_tree, write_tree

import eah_archive
from eah_archive import Archive, ArchiveWarning, DamagedError, Problem

THREE: dict[str, bytes] = {name: noise(seed, 100_000) for seed, name in enumerate("abc")}
# An offset in the block of `b`.
IN_B: int = 150_000


def test_what_is_missing_or_of_another_kind(packed: Path, store: Store) -> None:
    for where in ("missing.eah", f"{store.url}/missing.eah", "s3://bucket/missing.eah"):
        with pytest.raises(FileNotFoundError) as raised:
            Archive(where)
        assert raised.value.filename == where
    with pytest.raises(IsADirectoryError):
        Archive("data")
    with pytest.raises(eah_archive.NotAnArchiveError, match="data/x.csv"):
        Archive("data/x.csv")
    with pytest.raises(TypeError, match="binary mode"), open(packed) as text:
        Archive(text)  # type: ignore[arg-type]
    with pytest.raises(TypeError, match="BytesIO"):
        Archive(packed.read_bytes())
    with pytest.raises(ValueError, match="fsspec"):
        Archive("gs://bucket/a.eah")
    archive: Archive = Archive(packed)
    for job in (archive.read, archive.open, archive.entry):
        with pytest.raises(FileNotFoundError, match="data.eah.*data/nothing"):
            job("data/nothing")
    with pytest.raises(IsADirectoryError):
        archive.read("data/deep")


def test_no_message_shows_the_secrets_of_a_url(store: Store) -> None:
    with pytest.raises(FileNotFoundError) as raised:
        Archive(store.url.replace("//", "//user:hunter2@") + "/a.eah?signature=hunter2")
    assert raised.value.filename == f"{store.url}/a.eah"
    assert "hunter2" not in str(raised.value)


def test_a_damaged_file_is_an_error_and_the_others_are_saved() -> None:
    archive: Archive = Archive(io.BytesIO(flipped(archive_of(THREE, block_size=100_000, recovery=0), IN_B)))
    assert archive.read("c") == THREE["c"]
    with pytest.raises(DamagedError, match=": b: "):
        archive.read("b")
    with pytest.raises(DamagedError):
        archive.open("b").read(1)
    with pytest.raises(DamagedError):
        archive.verify()
    with pytest.raises(DamagedError) as raised:
        archive.extract("out")
    assert read_tree(Path("out")) == {"a": THREE["a"], "c": THREE["c"]}
    # As it comes back from a worker.
    error: DamagedError = pickle.loads(pickle.dumps(raised.value))
    assert ("lost", "b") in [(problem.kind, problem.name) for problem in error.problems]
    assert error.summary is not None and error.summary.entries == 2

    problems: list[Problem] = []
    assert archive.extract("again", on_problem=problems.append).problems == tuple(problems) == error.problems


def test_mended_damage_is_a_warning_to_read_and_an_error_to_verify() -> None:
    archive: Archive = Archive(io.BytesIO(flipped(archive_of(THREE, block_size=100_000, recovery=10), IN_B)))
    with pytest.warns(ArchiveWarning, match="mended") as warned:
        assert [archive.read(name) for name in THREE] == list(THREE.values())
    assert [warning.filename for warning in warned] == [__file__]
    for _ in range(2):
        with pytest.raises(DamagedError, match="all of the damage can be repaired"):
            archive.verify()


@pytest.mark.filterwarnings("ignore::eah_archive.ArchiveWarning")
def test_an_archive_that_is_cut_short_opens_only_if_asked() -> None:
    Path("cut.eah").write_bytes(
        archive_of(
            THREE,
            block_size=100_000,
            recovery=0,
        )[:IN_B]
    )
    with pytest.raises(DamagedError):
        Archive("cut.eah")
    problems: list[Problem] = []
    archive: Archive = Archive("cut.eah", on_problem=problems.append)
    assert problems
    assert pickle.loads(pickle.dumps(archive)).names() == archive.names()
    with pytest.raises(DamagedError):
        archive.extract("out")


@pytest.mark.filterwarnings("ignore::eah_archive.ArchiveWarning")
def test_an_older_version_never_passes_for_a_lost_one() -> None:
    for name in "ab":
        write_tree(Path("tree"), {name: THREE[name]})
        eah_archive.update("backup.eah", "tree", level=1)
    os.truncate("backup.eah", IN_B)
    with pytest.raises(DamagedError):
        Archive("backup.eah")
    with pytest.raises(DamagedError):
        Archive("backup.eah", on_problem=lambda _: None).extract("out")
    assert Archive("backup.eah", at=1).read("tree/a") == THREE["a"]


@pytest.mark.filterwarnings("ignore::eah_archive.ArchiveWarning")
def test_the_update_after_a_failed_check_stores_the_lost_file_again() -> None:
    write_tree(Path("tree"), THREE)
    for name in THREE:
        os.utime(f"tree/{name}", (1e9, 1e9))
    eah_archive.update("backup.eah", "tree", level=1, block_size=100_000, recovery=0)
    Path("backup.eah").write_bytes(flipped(Path("backup.eah").read_bytes(), IN_B))
    with pytest.raises(DamagedError):
        Archive("backup.eah").verify()
    assert list((Path.home() / ".local/state/eah-archive").rglob("*damage*"))
    assert eah_archive.update("backup.eah", "tree", on_problem=lambda _: None).version == 2
    assert Archive("backup.eah").read("tree/b") == THREE["b"]


class Trouble(BaseException):
    """Nothing may catch it, or turn it into another."""


def test_an_exception_from_a_file_object_arrives_as_it_is() -> None:
    class Failing(io.BytesIO):
        reads_left: int = 0

        def read(self, size: int | None = -1) -> bytes:
            self.reads_left -= 1
            if self.reads_left == -1:
                raise Trouble
            return super().read(size)

    content: bytes = archive_of(THREE, block_size=100_000)
    for failing_read in range(1000):
        file: Failing = Failing(content)
        file.reads_left = failing_read
        try:
            archive: Archive = Archive(file)
            assert archive.read("b") == THREE["b"]
            archive.verify()
            archive.extract(f"out-{failing_read}")
        except Trouble:
            continue
        assert file.reads_left >= 0 and failing_read > 4
        return
    pytest.fail("it reads without end")


def test_an_exception_from_a_callback_stops_the_job(packed: Path) -> None:
    def fail(*ignored: object) -> None:
        raise Trouble

    with pytest.raises(Trouble):
        Archive(packed).extract("out", progress=fail)
    assert read_tree(Path("out")).keys() < FILES.keys()
    with pytest.raises(Trouble):
        Archive(packed).extract(on_problem=fail)
