"""How to reach S3."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._native import S3Settings


@dataclass(frozen=True, kw_only=True)
class S3Options:
    """How to reach `s3://BUCKET/KEY`. What is not set here comes from the `AWS_` variables and the profile files."""

    endpoint: str | None = None
    """The URL of a store other than AWS."""
    region: str | None = None
    profile: str | None = None
    access_key_id: str | None = field(default=None, repr=False)
    secret_access_key: str | None = field(default=None, repr=False)
    session_token: str | None = field(default=None, repr=False)
    ignore_environment: bool = False
    """Whether to leave the variables, the profile files and any proxy unused."""
    no_lock: bool = False
    """Whether to write to a store that has no conditional writes. You must then keep other writers away."""
    timeout: float | None = None
    """How many seconds the store may stay silent when it is read from. The default is 20."""

    def __post_init__(self) -> None:
        if (self.access_key_id is None) != (self.secret_access_key is None):
            raise ValueError("access_key_id and secret_access_key go together")
        if self.session_token is not None and self.access_key_id is None:
            raise ValueError("a session_token needs its access_key_id and secret_access_key")
        if self.timeout is not None and not 0 < self.timeout < math.inf:
            raise ValueError(f"the timeout must be a number of seconds above 0, not {self.timeout}")


def s3_settings(options: S3Options | None) -> S3Settings:
    if options is None:
        options = S3Options()
    if not isinstance(options, S3Options):
        raise TypeError(f"s3 must be an S3Options, not {type(options).__name__}")
    credentials: tuple[str, str, str | None] | None = None
    if options.access_key_id is not None and options.secret_access_key is not None:
        credentials = (options.access_key_id, options.secret_access_key, options.session_token)
    return {
        "endpoint": options.endpoint,
        "region": options.region,
        "profile": options.profile,
        "credentials": credentials,
        "ignore_environment": options.ignore_environment,
        "no_lock": options.no_lock,
        "timeout_ms": None if options.timeout is None else math.ceil(options.timeout * 1000),
    }
