"""The forms in which callers give keys."""

from __future__ import annotations

import codecs
import os
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, TypeAlias

from ._names import AnyPath, one_or_more, shown

if TYPE_CHECKING:
    from ._native import KeySettings

Identities: TypeAlias = AnyPath | Iterable[AnyPath]
Recipient: TypeAlias = str | bytes | os.PathLike[str]
Recipients: TypeAlias = Recipient | Iterable[Recipient]
Passphrase: TypeAlias = str | Callable[[], str]

# A string with one of these is a key and not a path, and so must never be shown.
KEY_MARKS: tuple[str, ...] = ("AGE-SECRET-KEY-", "AGE-PLUGIN-", "-----BEGIN", "\n")


def read_key_file(path: str) -> bytes:
    with open(path, "rb") as file:
        content: bytes = file.read()
    # That is how PowerShell's `>` writes.
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace").encode()
    return content


def key_or_path(identity: AnyPath) -> bytes | str:
    """A key as bytes, or else the absolute path of its file."""
    if isinstance(identity, bytes):
        return identity
    if isinstance(identity, str) and any(mark in identity.upper() for mark in KEY_MARKS):
        return identity.encode()
    return os.path.abspath(os.path.expanduser(os.fsdecode(identity)))


def passphrase_text(passphrase: Passphrase | None) -> str | None:
    if passphrase is None:
        return None
    text: str = passphrase() if callable(passphrase) else passphrase
    # Otherwise a function that finds no passphrase would leave an archive unencrypted.
    if not isinstance(text, str):
        raise TypeError(f"the passphrase must be a str, not {type(text).__name__}")
    return text


def recipient_texts(recipients: Recipients | None) -> list[str] | None:
    if recipients is None:
        return None
    given: list[Recipient] = one_or_more(recipients)
    return [recipient_text(recipient) for recipient in given]


def recipient_text(recipient: Recipient) -> str:
    # As with identities, bytes are the key itself. Taken as a path, a secret key would show in the error.
    if isinstance(recipient, bytes):
        return recipient.decode(errors="replace")
    if isinstance(recipient, str) and (recipient.startswith(("age1", "ssh-")) or not os.path.isfile(recipient)):
        return recipient
    return read_key_file(os.path.expanduser(recipient)).decode(errors="replace")


class Keys:
    """What opens an archive. It is pickled as it was given, without what was read from files or functions."""

    def __init__(self, identity: Identities | None, passphrase: Passphrase | None) -> None:
        given: list[AnyPath] = [] if identity is None else one_or_more(identity)
        # Otherwise a search that has found no key would leave a new archive unencrypted.
        if identity is not None and not given:
            raise ValueError("the list of identities is empty")
        self.identities: list[bytes | str] = [key_or_path(item) for item in given]
        self.passphrase: Passphrase | None = passphrase
        self.loaded: KeySettings | None = None

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "loaded": None}

    def secret(self) -> str | None:
        """What a pickle of it would give away."""
        if isinstance(self.passphrase, str):
            return "the passphrase"
        return "the secret key" if any(isinstance(item, bytes) for item in self.identities) else None

    def settings(self) -> KeySettings:
        """Files and functions are asked only once, since one may be a pipe or a prompt."""
        if self.loaded is None:
            identities: list[tuple[str, bytes]] = [
                ("the identity", item) if isinstance(item, bytes) else (shown(item), read_key_file(item))
                for item in self.identities
            ]
            self.loaded = {"identities": identities, "passphrase": passphrase_text(self.passphrase)}
        return self.loaded
