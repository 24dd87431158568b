"""The exceptions and warnings. The native module makes its exceptions through the names here."""

import errno
import os
import sys
import warnings
from types import FrameType

from ._types import Problem, Summary


class ArchiveError(Exception):
    """The base of this package's own exceptions. Trouble with files and servers is an ordinary `OSError` instead."""

    problems: tuple[Problem, ...] = ()
    """All that went wrong, if a job found that out on its way."""
    summary: Summary | None = None
    """What the job did nonetheless, if it ran to its end."""


class DamagedError(ArchiveError):
    """Bytes of the archive have changed, or are missing."""


class IncompleteError(ArchiveError):
    """A job could not pack or restore some entries, or some of their metadata."""


class NotAnArchiveError(ArchiveError):
    """The input is something other than an `.eah` archive."""


class UnsupportedError(ArchiveError):
    """The archive needs a later release."""


class LimitError(ArchiveError):
    """Something is larger than the format or the caller allows."""


class KeyNeededError(ArchiveError):
    """The archive is encrypted, and no key of the right kind was given."""


class WrongKeyError(ArchiveError):
    """The passphrase or identity does not open the archive."""


class ReplacedError(ArchiveError):
    """Another archive has taken the place of the one that was meant."""


class ArchiveWarning(UserWarning):
    """The result is whole, but the archive is damaged, or the result may not be what was meant."""


def os_error(errno_name: str, code: int | None, text: str, path: str | None, subject: str) -> OSError:
    """`code` is the system's own number for the error, if it has one."""
    filename: str = subject if path is None else path
    if code is not None and sys.platform == "win32":
        return OSError(None, text, filename, code)
    return OSError(getattr(errno, errno_name) if code is None else code, text, filename)


def warn(text: str) -> None:
    """Blames the first caller outside this package."""
    package: str = os.path.dirname(__file__)
    frame: FrameType | None = sys._getframe()
    level: int = 1
    while frame is not None and os.path.dirname(frame.f_code.co_filename) == package:
        frame = frame.f_back
        level += 1
    warnings.warn(text, ArchiveWarning, stacklevel=level)
