"""A section's header (container.md, format-1.md)."""

import zlib
from dataclasses import dataclass
from enum import IntFlag

from wire import ByteReader, require

MAGIC: bytes = bytes.fromhex("894541480A")
HEADER_LENGTH: int = 16
STURDY: int = 0x8000


class Feature(IntFlag):
    ENCRYPTED = 1
    APPENDABLE = 2
    STREAMABLE = 4
    APPENDED = 8
    UNFINISHED = 16
    THINNED = 32
    RECODED = 64


@dataclass
class Share:
    hundredths: int  # of a percent
    is_sturdy: bool


@dataclass
class Header:
    version: int
    share: Share
    features: Feature


def read_share(source: ByteReader) -> Share:
    code = source.unsigned(2)
    require(code % STURDY <= 10000, "the share is above 100%")
    return Share(code % STURDY, code >= STURDY)


def read_header(data: bytes) -> Header:
    """Reads the header that `data` starts with."""
    require(data.startswith(MAGIC), "not an .eah archive")
    require(zlib.crc32(data[:12]).to_bytes(4, "little") == data[12:HEADER_LENGTH], "wrong header CRC")
    source = ByteReader(data[len(MAGIC) : 12])
    version = source.unsigned(1)
    require(version in (1, 2), f"unknown version {version}")
    share = read_share(source)
    bits = source.unsigned(4)
    require(bits < (1 if version == 1 else 128), f"unknown feature bits {bits:#x}")
    if version == 1:
        require(not share.is_sturdy, "an archive of format 1 is sturdy")
        return Header(version, share, Feature.STREAMABLE)
    features = Feature(bits)
    is_appendable, is_appended = Feature.APPENDABLE in features, Feature.APPENDED in features
    require(is_appendable != (Feature.STREAMABLE in features), "a section must be either appendable or streamable")
    require(is_appendable or not is_appended, "a streamable section is appended")
    require(is_appended or Feature.UNFINISHED not in features, "a first section is unfinished")
    require((is_appendable and share.is_sturdy) or Feature.THINNED not in features, "this section cannot be thinned")
    return Header(version, share, features)
