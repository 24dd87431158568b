"""Encrypted sections (encryption.md). The program `age` does all the cryptography."""

import os
import re
import subprocess

from features import seen
from records import Record, order_of, payloads
from wire import require

AGE_MAGIC: bytes = b"age-encryption.org/v1\n"
NONCE_LENGTH: int = 16
CHUNK_LENGTH: int = 65552


def run_age(encrypted: bytes, options: list[str], descriptors: tuple[int, ...] = ()) -> bytes:
    require(encrypted.startswith(AGE_MAGIC), "not an age file, or an armoured one")
    age = subprocess.run(["age", "--decrypt", *options], input=encrypted, capture_output=True, pass_fds=descriptors)
    require(age.returncode == 0, age.stderr.decode(errors="replace").partition("\n")[0])
    return age.stdout


def age_header_length(age_file: bytes) -> int:
    """The header ends with the line of its MAC."""
    mac_line = re.search(rb"\n--- .*\n", age_file)
    return mac_line.end() if mac_line else 0


def open_key_record(key_record: bytes, identity_file: str | None) -> bytes:
    """Gives the archive's identity. Without a file, age asks the terminal for the passphrase."""
    require(len(key_record) <= 4 * 2**20, "the key record is too long")
    stanzas = [line.split() for line in key_record[: age_header_length(key_record)].split(b"\n") if line[:3] == b"-> "]
    require(len(stanzas) <= 1024, "the key record has too many recipients")
    for stanza in stanzas:
        require(b"scrypt" not in stanza[:2] or (stanza[-1].isdigit() and int(stanza[-1]) <= 20), "too much work")
    identity = run_age(key_record, ["--identity", identity_file] if identity_file else [])
    require(re.fullmatch(rb"AGE-SECRET-KEY-1[0-9A-Z]{58}\n", identity) is not None, "the key record holds no identity")
    return identity


def check_records(records: list[Record], is_first: bool) -> None:
    order = "KAC+KAE" if is_first else "AC+AM?E"
    require(re.fullmatch(order, order_of(records)) is not None, "encrypted records are unknown or out of order")
    require(all(len(set(payloads(records, kind))) <= 1 for kind in "KA"), "a record and its copy differ")
    start = payloads(records, "A")[0]
    require(len(start) <= 1024, "an age header is too long")
    require(len(start) == age_header_length(start) + NONCE_LENGTH, "an age header does not end with its nonce")
    *whole, last = payloads(records, "C")
    seen("encrypted-several-chunks", len(whole) > 0)
    require(all(len(chunk) == CHUNK_LENGTH for chunk in whole) and len(last) <= CHUNK_LENGTH, "a chunk's size is wrong")


def section_id(records: list[Record]) -> bytes:
    return payloads(records, "A")[0][-NONCE_LENGTH:]


def decrypt(records: list[Record], identity: bytes) -> bytes:
    # A pipe keeps the identity off the disk.
    reader, writer = os.pipe()
    with open(reader, "rb"):
        with open(writer, "wb") as pipe:
            pipe.write(identity)
        age_file = payloads(records, "A")[0] + b"".join(payloads(records, "C"))
        return run_age(age_file, ["--identity", f"/dev/fd/{reader}"], (reader,))
