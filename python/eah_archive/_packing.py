"""Stores files from the disk, in a new archive or as a new version."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING

from . import _native
from ._keys import Identities, Keys, Passphrase, Recipients
from ._names import AnyPath, one_or_more, shown
from ._origin import without_secrets
from ._output import Output, OutputPlace, coding_settings, writable_path
from ._report import NewArchiveReport, OnProblem, Progress, Report
from ._s3 import S3Options, s3_settings
from ._types import Summary, SummaryTuple

if TYPE_CHECKING:
    from ._native import CodingSettings, KeySettings, UpdateSettings, WalkSettings


def walk_settings(
    paths: AnyPath | Iterable[AnyPath],
    *,
    exclude: str | Iterable[str],
    gitignore: bool,
    directory: AnyPath | None,
    relative: bool,
    one_file_system: bool,
    dereference: bool,
) -> WalkSettings:
    given: list[AnyPath] = one_or_more(paths)
    # Such as from a glob that has matched nothing.
    if not given:
        raise ValueError("there are no paths to store")
    return {
        "paths": [os.fsdecode(path) for path in given],
        "exclude": one_or_more(exclude),
        "gitignore": gitignore,
        "directory": None if directory is None else os.fsdecode(directory),
        "relative": relative,
        "one_file_system": one_file_system,
        "dereference": dereference,
        "leave_out": [],
        "reproducible": None,
    }


def pack(
    paths: AnyPath | Iterable[AnyPath],
    output: OutputPlace,
    level: int = 5,
    *,
    overwrite: bool = False,
    exclude: str | Iterable[str] = (),
    gitignore: bool = False,
    directory: AnyPath | None = None,
    relative: bool = False,
    one_file_system: bool = False,
    dereference: bool = False,
    reproducible: bool = False,
    recode: bool | None = None,
    solid: bool = True,
    block_size: int | None = None,
    streamable: bool = False,
    recovery: float = 1.0,
    recipients: Recipients | None = None,
    passphrase: Passphrase | None = None,
    s3: S3Options | None = None,
    threads: int = 0,
    memory: int | None = None,
    progress: Progress | None = None,
    on_problem: OnProblem | None = None,
) -> Summary:
    """Packs files and folders as a new archive. After any exception, a path or `s3://` URL is left as it was.

    Args:
        paths: What to pack. Each is stored under its last name, so `a/b` is stored as `b`.
        output: A path, `s3://BUCKET/KEY`, or a binary file object, which need not seek.
        level: From 1 (quickest) to 9 (smallest).
        overwrite: Whether to replace an output that exists.
        exclude: Patterns of what to leave out, as in `.gitignore`.
        gitignore: Whether to leave out what the tree's `.gitignore` files match.
        directory: The folder that `paths` start from, if not the current one.
        relative: Whether each path keeps its folders.
        one_file_system: Whether a folder on another file system is packed empty.
        dereference: Whether symbolic links are packed as what they lead to.
        reproducible: Whether all owners are set to root, and all times to `SOURCE_DATE_EPOCH` or 1970.
        recode: Whether to shrink photos, PDF, zip and the like too. By default that is done from level 6 on.
        solid: Whether files may share a block.
        block_size: The most content in one block, from 1 KiB to 128 MiB. By default the level decides.
        streamable: Whether the archive can be read from a pipe as it comes. No block then refers to another.
        recovery: Recovery data, as a percentage of the archive.
        recipients: Encrypts to these age or SSH public keys, or to those in the files at these paths.
        passphrase: Encrypts to this passphrase, or to the one that this function returns.
        s3: How to reach S3, where the `AWS_` variables and the profile files do not say.
        threads: How many do the work. 0 means one for each core, as far as memory allows.
        memory: The most bytes to use for blocks and buffers.
        progress: Is called now and then with the bytes done so far, and their total or `None`.
        on_problem: Is called for each problem, in place of an exception. The archive then lacks those files.

    Raises:
        FileNotFoundError: One of `paths` does not exist.
        FileExistsError: The output does.
        IncompleteError: A file could not be read, or changed meanwhile.
    """
    target: Output = Output(output, overwrite, s3)
    walk: WalkSettings = walk_settings(
        paths,
        exclude=exclude,
        gitignore=gitignore,
        directory=directory,
        relative=relative,
        one_file_system=one_file_system,
        dereference=dereference,
    )
    walk["leave_out"] = target.own_paths
    if reproducible:
        walk["reproducible"] = int(os.environ.get("SOURCE_DATE_EPOCH") or 0)
    coding: CodingSettings = coding_settings(
        level=level,
        recode=recode,
        solid=solid,
        block_size=block_size,
        streamable=streamable,
        recovery=recovery,
        recipients=recipients,
        passphrase=passphrase,
        threads=threads,
        memory=memory,
    )
    report: Report = NewArchiveReport(target.name, on_problem, progress)
    counts: SummaryTuple = _native.pack(target.settings, target.name, walk, coding, report)
    target.flush()
    return report.finish(counts, "the archive was made")


def update(
    archive: AnyPath,
    paths: AnyPath | Iterable[AnyPath],
    level: int = 5,
    *,
    drop_others: bool = False,
    checksum: bool = False,
    cache: bool = True,
    cache_dir: AnyPath | None = None,
    no_lock: bool = False,
    exclude: str | Iterable[str] = (),
    gitignore: bool = False,
    directory: AnyPath | None = None,
    relative: bool = False,
    one_file_system: bool = False,
    dereference: bool = False,
    recode: bool | None = None,
    solid: bool = True,
    block_size: int | None = None,
    recovery: float = 1.0,
    recipients: Recipients | None = None,
    identity: Identities | None = None,
    passphrase: Passphrase | None = None,
    accept_new_key: bool = False,
    s3: S3Options | None = None,
    threads: int = 0,
    memory: int | None = None,
    progress: Progress | None = None,
    on_problem: OnProblem | None = None,
) -> Summary:
    """Adds a version in which `paths` are as they are on disk now, if anything has changed.

    The archive is created if there is none. This shares its cache, and what it knows of keys, with the command.
    Arguments that are not described here are as for `pack`.

    Args:
        archive: A path, or `s3://BUCKET/KEY`.
        drop_others: Whether the new version has only `paths`. Otherwise, entries outside them stay.
        checksum: Whether to compare every file's content, and check the whole archive, whatever the cache says.
        cache, cache_dir: Whether and where to keep the cache, by which unchanged files are skipped.
        no_lock: Whether to do without the archive's lock. You must then keep other writers away.
        recipients: Whom a new archive is encrypted to. While the cache lasts, updates need no other key.
        identity: What opens the archive, as for `Archive`.
        passphrase: That of the identity if there is one, and otherwise the archive's.
        accept_new_key: Whether to go on if the archive's key is not the one that it had.

    Raises:
        IncompleteError, DamagedError: There were problems. One unreadable file should not cost a whole backup, so
            the version is added nonetheless. The exception's `summary` has its number.
        ReplacedError: The archive's key is not the one that it had.
    """
    path: str = writable_path(archive)
    name: str = shown(without_secrets(path))
    walk: WalkSettings = walk_settings(
        paths,
        exclude=exclude,
        gitignore=gitignore,
        directory=directory,
        relative=relative,
        one_file_system=one_file_system,
        dereference=dereference,
    )
    keys: KeySettings = Keys(identity, passphrase).settings()
    coding: CodingSettings = coding_settings(
        level=level,
        recode=recode,
        solid=solid,
        block_size=block_size,
        streamable=False,
        recovery=recovery,
        recipients=recipients,
        passphrase=None if keys["identities"] else keys["passphrase"],
        threads=threads,
        memory=memory,
    )
    settings: UpdateSettings = {
        "keys": keys,
        "s3": s3_settings(s3),
        "checksum": checksum,
        "drop_others": drop_others,
        "accept_new_key": accept_new_key,
        "no_lock": no_lock,
        "uses_cache": cache,
        "cache_dir": None if cache_dir is None else os.fsdecode(cache_dir),
    }
    report: Report = Report(name, on_problem, progress)
    counts: SummaryTuple = _native.update(path, name, walk, coding, settings, report)
    _, _, _, version, _ = counts
    return report.finish(counts, "no version was added" if version is None else f"version {version} was added")
