"""Builds the Python package for pip: maturin's wheel, with the command added.

`--config-settings profile=dev` and `--config-settings features=NAME` are passed on to cargo.
"""

import json
import subprocess
from collections.abc import Mapping
from pathlib import Path

import maturin
from add_command import add_command
from maturin import (
    build_editable,
    build_sdist,
    get_requires_for_build_editable,
    get_requires_for_build_sdist,
    get_requires_for_build_wheel,
    prepare_metadata_for_build_editable,
    prepare_metadata_for_build_wheel,
)

__all__ = [
    "build_editable",
    "build_sdist",
    "build_wheel",
    "get_requires_for_build_editable",
    "get_requires_for_build_sdist",
    "get_requires_for_build_wheel",
    "prepare_metadata_for_build_editable",
    "prepare_metadata_for_build_wheel",
]


def build_command(options: list[str]) -> Path:
    # With both packages named, the library gets the same features as for the extension, and is compiled only once.
    packages: list[str] = ["--package", "eah-archive", "--package", "eah-archive-python"]
    output: list[str] = ["--bin", "eah-archive", "--message-format", "json-render-diagnostics"]
    command: list[str] = ["cargo", "build", "--locked", *packages, *output, *options]
    lines: list[bytes] = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.splitlines()
    (program,) = (message["executable"] for message in map(json.loads, lines) if message.get("executable"))
    return Path(program)


def build_wheel(
    wheel_directory: str, config_settings: Mapping[str, str] | None = None, metadata_directory: str | None = None
) -> str:
    settings: dict[str, str] = {"profile": "release", **(config_settings or {})}
    options: list[str] = [f"--{name}={value}" for name, value in settings.items()]
    name: str = maturin.build_wheel(wheel_directory, {"maturin.build-args": options}, metadata_directory)
    add_command(Path(wheel_directory) / name, build_command(options))
    return name
