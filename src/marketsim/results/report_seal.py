"""A checksum inside each report, which shows that it is unedited wherever it has been moved."""

import hashlib
import re
from pathlib import Path

_DOCTYPE = b"<!doctype html>\n"
_SEAL = re.compile(re.escape(_DOCTYPE) + rb"<!-- marketsim ([0-9a-f]{64}) -->\n")
# How the reports of release 0.1, which have no seal, begin and end.
_UNSEALED = re.compile(
    re.escape(_DOCTYPE) + rb'<html lang="en">\n<head>\n.{,1000}<title>[^<]* \xc2\xb7 marketsim<',
    re.DOTALL,
)
_UNSEALED_END = b"</script>\n</body>\n</html>"


def sealed(page: bytes) -> bytes:
    rest = page.removeprefix(_DOCTYPE)
    return _DOCTYPE + f"<!-- marketsim {hashlib.sha256(rest).hexdigest()} -->\n".encode() + rest


def has_seal(file: Path) -> bool:
    return _SEAL.match(_start(file)) is not None


def is_intact(file: Path) -> bool:
    """Whether a file is one of our reports, with no edit that can be seen."""
    start = _start(file)
    if seal := _SEAL.match(start):
        return hashlib.sha256(file.read_bytes()[seal.end() :]).hexdigest() == seal[1].decode()
    return bool(_UNSEALED.match(start)) and file.read_bytes().rstrip().endswith(_UNSEALED_END)


def _start(file: Path) -> bytes:
    try:
        if not file.is_file():
            return b""
        with file.open("rb") as stream:
            return stream.read(4096)
    except OSError:
        return b""
