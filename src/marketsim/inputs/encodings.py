"""From the bytes of a text file to its text."""

import codecs
import re

from instruments.errors import InputError
from marketsim.inputs.diagnostics import Diagnostics, quoted

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\x84][\x80-\xbf]")
# Western text has an accent here and there; other scripts, misread, are accents throughout.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0€£]{4}|[\ufffd]")
_BINARY = re.compile(rb"[\x01-\x08\x0e-\x19]")


def decode(data: bytes, name: str, encoding: str | None, diagnostics: Diagnostics) -> str:
    for mark, marked in _MARKS:
        if data.startswith(mark):
            return _strictly(data, marked, name)
    if encoding and "a".encode(encoding) != b"a":
        return _strictly(data, encoding, name)
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return _strictly(data, "utf-16-le" if odd > even else "utf-16-be", name)
    if len(_BINARY.findall(head)) > len(head) / 50:
        raise InputError(f"{name}: this is not a table; give a CSV, TSV, xlsx or Parquet file")
    try:
        text = data.decode("utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            return _strictly(data, encoding, name)
        return _guessed(data, error.start, name, diagnostics)
    if encoding and not text.isascii() and codecs.lookup(encoding).name != "utf-8":
        diagnostics.warn(f"{name} is valid UTF-8 and was read as that, not as {encoding}.")
    return text


def _strictly(data: bytes, encoding: str, name: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        row = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"{name}, row {row}: the text is not valid {encoding.removesuffix('-sig')}; "
            "save the file as UTF-8, or name its encoding, as in --encoding cp1252"
        ) from None


def as_western(data: bytes) -> str | None:
    """Decode bytes that are not UTF-8 as Windows cp1252, if the result is plausible."""
    text = data.decode("cp1252", "replace")
    return None if _UTF8_LETTER.search(data) or _NOT_WESTERN.search(text) else text


def _guessed(data: bytes, start: int, name: str, diagnostics: Diagnostics) -> str:
    row = len(data[: start + 1].splitlines())
    if (text := as_western(data)) is None:
        raise InputError(
            f"{name}, row {row}: the text is not UTF-8, and its encoding cannot be told; save "
            "the file as UTF-8, or give --encoding (cp1252 Western, cp1250 Central European, "
            "cp1251 Cyrillic, gbk Chinese, cp932 Japanese, cp949 Korean)"
        )
    before = re.split(r'[,;\t\r\n"]', text[max(0, start - 30) : start])[-1]
    after = re.split(r'[,;\t\r\n"]', text[start : start + 30])[0]
    diagnostics.warn(
        f"{name} is not UTF-8 and was read in the Windows code page cp1252, which gives "
        f"{quoted(before + after)} in row {row}. If that is wrong, name the encoding, "
        "as in --encoding cp1250"
    )
    return text
