"""Bytes to text, in the encodings and line ends that editors and spreadsheets save."""

import math
from typing import NamedTuple

import charset_normalizer

from pypsa_msep.errors import InputError

_UNICODE = ("ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32")
# These agree on digits, so taking one for another can garble a name but no number.
_CODE_PAGES = ("cp1252", "gb18030", "cp932", "cp949")


class Decoded(NamedTuple):
    text: str  # with plain line ends
    encoding: str
    is_guess: bool  # no file marks its code page


def decode(data: bytes, encoding: str | None = None) -> Decoded:
    """The text in `encoding`, or else in the one that is detected. Text that holds a NUL was no text."""
    is_guess = False
    if encoding is None:
        # A study's `encoding` key speaks of other files, so what the text declares must not count. Tables are no prose,
        # so no reading is rejected for looking messy, and the library's ranking yields to one that is valid UTF-8.
        matches = charset_normalizer.from_bytes(
            data, threshold=math.inf, cp_isolation=[*_UNICODE, *_CODE_PAGES], preemptive_behaviour=False
        )
        match = max(matches, key=lambda match: match.encoding == "utf_8" and match.multi_byte_usage > 0, default=None)
        if match is None:
            raise InputError("this is not a text file in a known encoding. Save it as UTF-8, or give its `encoding`.")
        encoding, is_guess = match.encoding, match.encoding in _CODE_PAGES
    try:
        text = data.decode(encoding).replace("\ufeff", "").rstrip("\x1a\x00")
    except UnicodeError as error:
        raise InputError(f"the file is not in the `encoding` {encoding!r}: {error}.") from None
    except (LookupError, TypeError, ValueError):
        raise InputError(f"`encoding` is {encoding!r} and must be a name such as 'utf-8' or 'cp1252'.") from None
    return Decoded(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), encoding, is_guess)


def encoding_advice(encoding: str) -> str:
    """What to tell a user whose name or unit is not found in a text that was read in this encoding."""
    return (
        f"The file was read as {encoding.replace('_', '-')}; if its text looks garbled, give its `encoding`, such as "
        "'cp1252' or 'gb18030'."
    )
