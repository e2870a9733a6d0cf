"""Bytes to text, however the file was saved."""

import codecs
import re
import warnings
from collections.abc import Iterator

from ..checks import InputError
from . import limits

# UTF-32 comes first, because its little-endian mark begins like UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_FILES = {
    b"PK\x03\x04": "a zip archive, such as a workbook",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"\x1f\x8b": "compressed with gzip",
}

# Other code pages, read as the Western one, give what no Western text has.
_UPPER, _LOWER = "À-ÖØ-ÞŒ", "ß-öø-ÿœ"
_SIGNS = "\xa0°µ²³€£§©®«»–—‘’“”„…×±"
_NOT_WESTERN = re.compile(
    rf"[^\0-\x7f{_UPPER}{_LOWER}{_SIGNS}]"
    rf"|[{_UPPER}{_LOWER}]{{3}}"
    rf"|[{_UPPER}][{_SIGNS}]"  # UTF-8 with a stray byte somewhere
    rf"|[a-z{_LOWER}][{_UPPER}]"
    rf"|(?<![A-Za-z])(?<![^\0-\x7f])[^\0-\x7f]{{2,}}+(?![A-Za-z])"
)
_LINE = re.compile(r"[^\r\n]++(\r\n?|\n|)|\r\n?|\n")
_FIX = "Save it as UTF-8, or give its encoding"


def line_at(text: str, offset: int) -> int:
    ends = [text.count(end, 0, offset) for end in ("\n", "\r", "\r\n")]
    return 1 + ends[0] + ends[1] - ends[2]


def text_lines(text: str, most: int) -> Iterator[str]:
    """Lines with their ends. Unlike `str.splitlines`, only CR and LF end one."""
    ends = max(text.count("\n"), text.count("\r"))
    limits.check_count(ends, "lines", most)
    for found in _LINE.finditer(text):
        if found.end() - found.start() > limits.LONGEST_LINE:
            line = line_at(text, found.start())
            raise InputError(f"line {line}: over the limit of {limits.LONGEST_LINE:,} characters")
        yield found[0]


def declared(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    start = data[:16]  # ASCII in UTF-16 with no mark: every other byte is zero
    if all(start[::2]) != all(start[1::2]) and not (any(start[::2]) and any(start[1::2])):
        return "utf-16-le" if start[0] else "utf-16-be"
    return None


def _western(data: bytes) -> str:
    text = data.decode("cp1252", "replace")
    if odd := _NOT_WESTERN.search(text):
        raise InputError(
            f"line {line_at(text, odd.start())}: the text is not UTF-8, and its code page cannot "
            f"be told. {_FIX} (such as cp1251, cp932 or gbk)"
        )
    if text != data.decode("cp1250", "replace") or text != data.decode("cp1254", "replace"):
        message = f"read as Western (cp1252), as it is not UTF-8. If names look wrong: {_FIX}"
        warnings.warn(f"the file was {message}", UnicodeWarning, stacklevel=2)
    return text


def decoded(data: bytes, encoding: str | None) -> str:
    """A byte-order mark decides, then `encoding`, then UTF-8, then Western text in cp1252."""
    for start, kind in _OTHER_FILES.items():
        if data.startswith(start):
            raise InputError(f"the file is not text: it is {kind}")
    known = declared(data) or encoding
    try:
        return data.decode(known or "utf-8").lstrip("\ufeff")
    except UnicodeDecodeError as error:
        if not known:
            return _western(data)
        before = data[: error.start].decode(known, "replace")
        line = line_at(before, len(before))
        raise InputError(f"line {line}: the text is not valid {known}. {_FIX}") from None
