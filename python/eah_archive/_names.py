"""Names in an archive, which are bytes, and the forms in which callers give names and paths."""

import os
from collections.abc import Iterable
from typing import TypeAlias, TypeVar

from ._native import escape

AnyPath: TypeAlias = str | bytes | os.PathLike[str] | os.PathLike[bytes]
Item = TypeVar("Item")


def decode(name: bytes) -> str:
    """Bytes that are not UTF-8 become lone surrogates, as in `os.listdir`."""
    return name.decode("utf-8", "surrogateescape")


def encode(name: AnyPath) -> bytes:
    if isinstance(name, str):
        return name.encode("utf-8", "surrogateescape")
    if isinstance(name, bytes):
        return name
    return encode(os.fspath(name)).replace(os.sep.encode(), b"/")


def shown(name: AnyPath) -> str:
    return escape(encode(name))


def components(name: bytes) -> list[bytes]:
    return [part for part in name.split(b"/") if part not in (b"", b".")]


def one_or_more(given: Item | Iterable[Item]) -> list[Item]:
    """A string counts as one item, and not as its letters."""
    if isinstance(given, Iterable) and not isinstance(given, (str, bytes, os.PathLike)):
        return list(given)
    return [given]
