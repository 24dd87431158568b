"""The fsspec file system, alone and under pandas and pyarrow."""

import errno
import os
import pickle
import zipfile
from pathlib import Path

import fsspec
import pandas
import pyarrow
import pyarrow.dataset
import pytest
from fsspec.tests.abstract import AbstractFixtures, AbstractGetTests
from store import Store
from support import FILES, archive_of, command, flipped, noise, read_tree, run_python, write_tree

import eah_archive
from eah_archive import Archive, Writer
from eah_archive.filesystem import EahFileSystem, is_confined


class StagedFileSystem:
    """fsspec's tests set their scene through the file system. So this does their writing in a folder, and their
    reading in an archive of it."""

    def __init__(self) -> None:
        os.mkdir("staged")
        self.folder: fsspec.AbstractFileSystem = fsspec.filesystem(
            "dir", path=os.path.abspath("staged"), target_protocol="file"
        )
        self.packed: EahFileSystem | None = None

    def __getattr__(self, name: str) -> object:
        if name in ("mkdir", "makedirs", "touch", "pipe", "rm"):
            self.packed = None
            return getattr(self.folder, name)
        if self.packed is None:
            eah_archive.pack(Path("staged").iterdir(), "staged.eah", 1, overwrite=True)
            self.packed = EahFileSystem("staged.eah")
        return getattr(self.packed, name)


class TestAsFsspecWants(AbstractFixtures, AbstractGetTests):  # type: ignore[misc]
    """Its other sets of tests are about writing."""

    @pytest.fixture
    def fs(self) -> StagedFileSystem:
        staged: StagedFileSystem = StagedFileSystem()
        staged.folder.makedirs("root/source")
        return staged

    @pytest.fixture
    def fs_path(self) -> str:
        return "root"


def test_listing_and_reading(packed: Path) -> None:
    system: EahFileSystem = fsspec.filesystem("eah", fo="data.eah")
    assert system.ls("", detail=False) == ["data"]
    assert system.ls("eah:///data/deep/", detail=False) == ["data/deep/noise.bin"]
    assert system.find("/") == sorted(FILES)
    assert system.glob("**/*.txt") == ["data/grüße [1].txt", "data/notes.txt"]
    assert system.du("data") == sum(map(len, FILES.values()))
    assert system.modified("data/x.csv").timestamp() == pytest.approx(os.path.getmtime("data/x.csv"), abs=1e-3)
    assert [system.isfile("data"), system.isdir("data"), system.exists("data/x")] == [False, True, False]
    for start, end in [(None, None), (5, 9), (-7, None), (9, -3), (9, 5), (400_000, None)]:
        assert system.cat_file("data/deep/noise.bin", start, end) == FILES["data/deep/noise.bin"][start:end]
    assert system.read_text("data/notes.txt") == "buy milk\n"
    assert system.read_block("data/x.csv", 1, 4, delimiter=b"\n") == b"1,2\n"
    for job in (system.info, system.ls, system.open, system.cat):
        with pytest.raises(FileNotFoundError):
            job("data/nothing")


def test_nothing_pretends_to_write(packed: Path) -> None:
    system: EahFileSystem = EahFileSystem(packed)
    for job in (system.mkdir, system.makedirs, system.rmdir, system.rm, system.touch):
        with pytest.raises(OSError) as raised:
            job("data/x.csv")
        assert raised.value.errno == errno.EROFS
    with pytest.raises(OSError, match="read-only"):
        pandas.DataFrame({"a": [1]}).to_csv("eah://new.csv::data.eah")


def test_folders_without_entries_and_links() -> None:
    with Writer("a.eah") as writer:
        writer.add("a/b/file", b"inside")
        writer.symlink("a/b/circle", "..")
        writer.symlink("link", "a/b/file")
        writer.symlink("broken", "nothing")
    system: EahFileSystem = EahFileSystem(Archive("a.eah"))
    assert {
        name: (info["type"], info["size"]) for name, info in system.find("", withdirs=True, detail=True).items()
    } == {
        "a": ("directory", 0),
        "a/b": ("directory", 0),
        "a/b/circle": ("other", 0),
        "a/b/file": ("file", 6),
        "broken": ("other", 0),
        "link": ("file", 6),
    }
    assert system.ls("a/b/circle/b", detail=False) == ["a/b/circle/b/circle", "a/b/circle/b/file"]
    assert system.cat("link") == b"inside"


def test_paths_that_would_lead_a_copy_out_of_its_folder_are_known() -> None:
    assert [is_confined(name) for name in (b"a/..b", b"/a", b"../a", b"a/../../b")] == [True, False, False, False]


def test_damage_is_not_taken_for_a_missing_file() -> None:
    Path("a.eah").write_bytes(flipped(archive_of({"a": noise(1, 9000)}, recovery=0), 5000))
    system: EahFileSystem = EahFileSystem("a.eah")
    with pytest.raises(eah_archive.DamagedError):
        system.get("a", "copy")
    pickled: bytes = pickle.dumps(system)
    os.remove("a.eah")
    with pytest.raises(FileNotFoundError):
        pickle.loads(pickled).exists("a")


def test_chains(packed: Path, store: Store) -> None:
    store.put("/bucket/data.eah", packed.read_bytes())
    fsspec.filesystem("memory").pipe("/data.eah", packed.read_bytes())
    with zipfile.ZipFile("outer.zip", "w") as outer:
        outer.write(packed)
    Path("outer.eah").write_bytes(
        archive_of({"data.eah": packed.read_bytes(), "a.zip": Path("outer.zip").read_bytes()})
    )
    for url in (
        "eah://data/x.csv::data.eah",
        f"eah://data/x.csv::{packed.absolute().as_uri()}",
        "eah://data/x.csv::memory://data.eah",
        "eah://data/x.csv::zip://data.eah::outer.zip",
        "eah://data/x.csv::eah://data.eah::outer.eah",
        "eah://data/x.csv::zip://data.eah::eah://a.zip::outer.eah",
        "simplecache::eah://data/x.csv::data.eah",
    ):
        with pickle.loads(pickle.dumps(fsspec.open(url))) as file:
            assert file.read() == FILES["data/x.csv"], url
    with open(packed, "rb") as opened:
        for fo in ("s3://bucket/data.eah", f"{store.url}/bucket/data.eah", fsspec.open("memory://data.eah"), opened):
            assert EahFileSystem(fo).cat("data/x.csv") == FILES["data/x.csv"]
    assert [file.path for file in fsspec.open_files("eah://data/*.csv::data.eah")] == ["data/x.csv"]


def test_a_pickle_keeps_its_version_and_a_new_instance_sees_the_newest(packed: Path) -> None:
    system: EahFileSystem = fsspec.filesystem("eah", fo="data.eah")
    Path("pickle").write_bytes(pickle.dumps(system))
    as_json: str = system.to_json()
    write_tree(Path(), {"data/notes.txt": b"changed"})
    eah_archive.update(packed, "data")
    assert run_python("import pickle; print(pickle.load(open('pickle', 'rb')).cat('data/notes.txt'))") == (
        "b'buy milk\\n'\n"
    )
    assert fsspec.AbstractFileSystem.from_json(as_json) == system
    with pytest.raises(TypeError, match="no option 'version'"):
        fsspec.filesystem("eah", fo="data.eah", version=1)
    newest: EahFileSystem = fsspec.filesystem("eah", fo="data.eah")
    assert newest != system and newest.cat("data/notes.txt") == b"changed"


def test_keys_reach_the_archive_and_no_pickle(packed: Path) -> None:
    command("keygen", "-o", "key")
    _, _, _, recipient, secret_key = Path("key").read_text().split()
    eah_archive.pack("data", "locked.eah", 1, recipients=recipient)
    assert pandas.read_csv("eah://data/x.csv::locked.eah", storage_options={"identity": "key"}).shape == (2, 2)
    system: EahFileSystem = EahFileSystem("locked.eah", identity=secret_key)
    for serialise in (pickle.dumps, EahFileSystem.to_json):
        with pytest.raises(pickle.PicklingError):
            serialise(system)


def test_pandas(packed: Path) -> None:
    assert pandas.read_csv("eah://data/x.csv::data.eah").to_dict("list") == {"a": [1, 3], "b": [2, 4]}
    frame: pandas.DataFrame = pandas.DataFrame({"number": range(1000)})
    with Writer("frames.eah", level=1) as writer:
        with writer.open("a.csv.gz") as file:
            frame.to_csv(file, index=False, compression="gzip")
        with writer.open("a.csv") as file:
            frame.to_csv(file, index=False)
        with writer.open("a.parquet") as file:
            frame.to_parquet(file)
    assert pandas.read_csv("eah://a.csv.gz::frames.eah").equals(frame)
    assert pandas.read_csv(Archive("frames.eah").open("a.csv")).equals(frame)
    assert pandas.read_parquet("eah://a.parquet::frames.eah").equals(frame)


def test_a_pyarrow_dataset() -> None:
    table: pyarrow.Table = pyarrow.table({"number": range(3000), "year": [2024, 2025, 2026] * 1000})
    pyarrow.dataset.write_dataset(table, "sales", format="parquet", partitioning=["year"], partitioning_flavor="hive")
    eah_archive.pack("sales", "sales.eah", 1)
    dataset: pyarrow.dataset.Dataset = pyarrow.dataset.dataset(
        "sales", filesystem=EahFileSystem("sales.eah"), partitioning="hive"
    )
    assert dataset.to_table().sort_by("number").to_pydict() == table.to_pydict()
    copy: pyarrow.dataset.Dataset = pickle.loads(pickle.dumps(dataset))
    assert copy.to_table(filter=pyarrow.dataset.field("year") == 2025)["number"].to_pylist() == list(range(1, 3000, 3))


def test_an_archive_that_is_replaced_in_another_file_system_gives_no_bytes_of_its_successor() -> None:
    memory: fsspec.AbstractFileSystem = fsspec.filesystem("memory")
    memory.pipe("/replaced.eah", archive_of({"a": noise(1, 200_000)}, block_size=50_000))
    system: EahFileSystem = EahFileSystem("memory://replaced.eah")
    memory.pipe("/replaced.eah", archive_of({"a": noise(2, 200_000)}, block_size=50_000))
    for _ in range(2):
        with pytest.raises(eah_archive.ReplacedError):
            system.cat_file("a", 60_000, 60_010)


def test_an_archive_that_is_updated_in_another_file_system_stays_readable(packed: Path) -> None:
    memory: fsspec.AbstractFileSystem = fsspec.filesystem("memory")
    memory.pipe("/updated.eah", packed.read_bytes())
    reading: EahFileSystem = EahFileSystem("memory://updated.eah")
    extracting: EahFileSystem = EahFileSystem("memory://updated.eah")
    cached: EahFileSystem = EahFileSystem("simplecache::memory://updated.eah")
    write_tree(Path(), {"data/deep/noise.bin": b"changed"})
    eah_archive.update(packed, "data")
    memory.pipe("/updated.eah", packed.read_bytes())
    assert reading.cat("data/deep/noise.bin") == cached.cat("data/deep/noise.bin") == FILES["data/deep/noise.bin"]
    extracting.archive.extract("out")
    assert read_tree(Path("out")) == FILES


def test_a_name_that_exists_is_no_glob() -> None:
    files: dict[str, bytes] = {"a[1]": b"meant", "a1": b"other", "[b]/c": b"inside"}
    Path("a.eah").write_bytes(archive_of(files))
    system: EahFileSystem = EahFileSystem("a.eah")
    assert system.cat("a[1]") == b"meant"
    assert system.cat("a[12]") == {"a1": b"other"}
    assert system.cat(system.find("")) == files
    assert system.expand_path("[b]", recursive=True) == ["[b]", "[b]/c"]
    system.get(["a[1]"], "out/")
    assert read_tree(Path("out")) == {"a[1]": b"meant"}


def test_a_secret_key_shows_in_no_error_and_in_no_description_without_passwords(packed: Path) -> None:
    command("keygen", "-o", "key")
    _, _, _, recipient, secret_key = Path("key").read_text().split()
    with pytest.raises(ValueError, match="a secret one was given") as raised:
        eah_archive.pack("data", "locked.eah", 1, recipients=secret_key.encode())
    assert secret_key not in str(raised.value)
    eah_archive.pack("data", "locked.eah", 1, recipients=recipient.encode())
    system: EahFileSystem = EahFileSystem("locked.eah", identity=secret_key, pickle_secrets=True)
    assert secret_key in system.to_json()
    with pytest.raises(ValueError, match="without the secret key"):
        system.to_json(include_password=False)
