"""Sending an archive to another process."""

import os
import pickle
from pathlib import Path

import pytest
from store import Store
from support import FILES, archive_of, command, noise, run_python, write_tree

import eah_archive
from eah_archive import Archive, S3Options


def test_a_pickle_stays_on_its_version_in_any_folder(packed: Path) -> None:
    Path("pickle").write_bytes(pickle.dumps(Archive(packed)))
    write_tree(Path(), {"data/notes.txt": b"changed"})
    eah_archive.update(packed, "data")
    script: str = """
        import pickle
        os.chdir("data")
        print(pickle.load(open("../pickle", "rb")).read("data/notes.txt").decode(), end="")
    """
    assert run_python(script) == "buy milk\n"


def test_a_pickle_outlasts_the_pruning_of_other_versions(packed: Path) -> None:
    write_tree(Path(), {"data/notes.txt": b"changed"})
    eah_archive.update(packed, "data")
    first, second = (pickle.dumps(Archive(packed, at)) for at in (1, 2))
    command("prune", "data.eah", "--keep", "1")
    assert pickle.loads(second).read("data/notes.txt") == b"changed"
    with pytest.raises(ValueError, match="pruned"):
        pickle.loads(first).names()


def test_another_archive_in_its_place_is_an_error() -> None:
    Path("a.eah").write_bytes(archive_of({"a": b"one"}))
    pickled: bytes = pickle.dumps(Archive("a.eah"))
    Path("a.eah").write_bytes(archive_of({"a": b"two"}))
    with pytest.raises(eah_archive.ReplacedError):
        pickle.loads(pickled).read("a")


def test_an_archive_in_s3_stays_on_its_version_while_it_is_updated(store: Store) -> None:
    files: dict[str, bytes] = {f"tree/{number}": noise(number, 100_000) for number in range(8)}
    write_tree(Path(), files)
    eah_archive.pack("tree", "s3://bucket/a.eah", 1, block_size=100_000)
    reading, extracting = Archive("s3://bucket/a.eah"), Archive("s3://bucket/a.eah")
    write_tree(Path(), {"tree/3": b"changed"})
    eah_archive.update("s3://bucket/a.eah", "tree", 1)
    assert reading.read("tree/3") == files["tree/3"]
    extracting.extract("out")
    assert Path("out/tree/3").read_bytes() == files["tree/3"]


def test_a_worker_opens_it_once_and_only_when_it_is_used(packed: Path, store: Store) -> None:
    store.put("/bucket/a.eah", packed.read_bytes())
    pickled: bytes = pickle.dumps(Archive("s3://bucket/a.eah"))
    store.requests = 0
    pickle.loads(pickled).close()
    assert store.requests == 0
    assert pickle.loads(pickled).read("data/x.csv") == FILES["data/x.csv"]
    store.requests = 0
    assert pickle.loads(pickled).read("data/x.csv") == FILES["data/x.csv"]
    assert store.requests == 0


def passphrase_from_variable() -> str:
    return os.environ["PASSPHRASE"]


def test_secrets_are_pickled_only_if_asked(packed: Path, store: Store, monkeypatch: pytest.MonkeyPatch) -> None:
    command("keygen", "-o", "key")
    _, _, _, recipient, secret_key = Path("key").read_text().split()
    eah_archive.pack("data", "locked.eah", 1, recipients=recipient)
    store.put("/bucket/a.eah", packed.read_bytes())
    signed: S3Options = S3Options(access_key_id="id", secret_access_key="hunter2")
    monkeypatch.setenv("PASSPHRASE", "hunter2")

    def all_with_secrets(allowed: bool) -> list[Archive]:
        return [
            Archive("locked.eah", identity=secret_key, pickle_secrets=allowed),
            Archive("locked.eah", identity="key", passphrase="hunter2", pickle_secrets=allowed),
            Archive("s3://bucket/a.eah", s3=signed, pickle_secrets=allowed),
            Archive(f"{store.url}/bucket/a.eah?signature=hunter2", pickle_secrets=allowed),
        ]

    for archive in all_with_secrets(allowed=False):
        assert "hunter2" not in f"{archive!r} {signed!r}"
        with pytest.raises(pickle.PicklingError, match="pickle_secrets"):
            pickle.dumps(archive)
    by_reference: Archive = Archive("locked.eah", identity="key", passphrase=passphrase_from_variable)
    assert b"hunter2" not in pickle.dumps(by_reference) and secret_key.encode() not in pickle.dumps(by_reference)
    for archive in (*all_with_secrets(allowed=True), by_reference):
        assert pickle.loads(pickle.dumps(archive)).read("data/x.csv") == FILES["data/x.csv"]
