"""Bring a text file into UTF-8."""

import codecs
import re

from momentem._errors import MomentemError
from momentem._reading.encoding_guess import EncodingGuess
from momentem._reading.remedies import option
from momentem._reading.source import HEAD_LENGTH, Content, head_of, opened, whole

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BLOCK = 2**18  # bytes checked at once: few reads, and little memory


def as_utf8(content: Content, encoding: str | None, guess: EncodingGuess) -> Content:
    """The text without zero bytes or an end-of-file mark. A byte-order mark may begin it."""
    encoding = encoding or _evident_encoding(head_of(content))
    if codecs.lookup(encoding or "utf-8").name.startswith("utf-8") and _is_clean(content):
        _check_is_table(head_of(content).decode(errors="ignore"))
        return content
    try:
        text = whole(content).decode(encoding) if encoding else guess.decode(whole(content))
        _check_is_table(text[:HEAD_LENGTH])
        return text.replace("\ufeff", "").replace("\0", "").rstrip("\x1a").encode()
    except UnicodeError as error:
        raise MomentemError(
            f"The file is not valid {encoding} ({error}). Name its encoding, as in "
            f"{option('encoding', 'cp1252')}, or save it again as UTF-8."
        ) from error


def _is_clean(content: Content) -> bool:
    with opened(content) as file:
        if head_of(content).startswith(codecs.BOM_UTF8):
            file.seek(len(codecs.BOM_UTF8))
        while block := file.read(_BLOCK):
            if block[-1] > 0x7F:  # A character must not be cut in two.
                block += file.readline()
            try:
                has_mark = not block.isascii() and "\ufeff" in block.decode()
            except UnicodeError:
                return False
            if has_mark or b"\0" in block or block.endswith(b"\x1a"):
                return False
    return True


def _check_is_table(head: str) -> None:
    # Text may hold a stray control character, but not one in a hundred.
    is_binary = len(re.findall("[\x01-\x08\x0e-\x19]", head)) > len(head) / 100
    if is_binary or re.match(r'(?i)\ufeff?\s*(<[?!]|<html|<table|\[?\s*\{\s*"|%PDF|\{\\rtf)', head):
        raise MomentemError(
            "The file is not a table in a format that momentem reads: delimited text, Excel, "
            "SPSS, Stata, SAS, R or Parquet. Export the data as CSV."
        )


def _evident_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # In UTF-16 without a mark, every other byte of the digits and separators is zero. The
    # margins allow for letters beyond Latin-1, which have no zero or have it on the other side.
    even, odd = head[::2], head[1::2]
    for high, low, encoding in (odd, even, "utf-16-le"), (even, odd, "utf-16-be"):
        if high.count(0) > len(high) / 3 > 10 * low.count(0):
            return encoding
    return None
