"""Bytes to text, in the encodings and line ends that editors and spreadsheets save."""

import codecs
import re

# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
CODE_PAGES = ("gb18030", "cp1252")  # no file marks these, so they are a guess


def decode(data: bytes) -> tuple[str, str]:
    """The text, with plain line ends, and its encoding. Text that still holds a NUL was no text."""
    encoding = _encoding(data)
    text = data.decode(encoding, errors="replace").replace("\ufeff", "").rstrip("\x1a\x00")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), encoding


def _encoding(data: bytes) -> str:
    if marked := next((name for mark, name in _MARKS.items() if data.startswith(mark)), None):
        return marked
    start = data[:4096]
    if start.count(0) > len(start) // 3:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if _is_valid(data, "utf-8"):
        return "utf-8"
    # The code pages agree on digits, so a wrong answer can only spoil a name, which is then not found.
    # Accents come alone or in pairs inside Latin words. Hanzi are pairs of high bytes, or four bytes with digits.
    hanzi = rb"[\x81-\xfe]{4}|(?<![A-Za-z])[\xa1-\xfe]{2}(?![a-z])|\x81[0-9][\x81-\xfe][0-9]"
    return "gb18030" if _is_valid(data, "gb18030") and re.search(hanzi, data) else "cp1252"


def _is_valid(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
