"""Cells to dates, times of day and UTC offsets."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pypsa_msep.errors import InputError

HOUR = 60
DAY = 24 * HOUR

_MONTH_STARTS = (
    "jan|jän|ene|gen", "feb|fév|fev", "mar|mär|mrz|maa|mrt", "apr|avr|abr", "may|mai|mei|mag", "jun|juin|giu",
    "jul|juil|lug", "aug|aoû|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|déc|dic",
)  # fmt: skip
_MONTH = rf"(?:{'|'.join(_MONTH_STARTS)})[a-zéûç]*\.?"
_DATE = (
    r"\d{4}(?:[-/.年년] ?)\d\d?(?:[-/.月월] ?)\d\d?[日일.]?"
    r"|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{4}|\d\d(?![\d:]))"
    r"|(?:19|20)\d\d[01]\d[0-3]\d"
    rf"|\d\d?(?:st|nd|rd|th)?[-/. ]*{_MONTH}(?:[-/, ]*(?:\d{{4}}|\d\d(?![\d:])))?"
    rf"|(?:\d{{4}}[-/ ])?{_MONTH}[-/ ]*\d\d?(?:st|nd|rd|th)?(?:[-/, ]+(?:\d{{4}}|\d\d(?![\d:])))?"
    r"|\d\d?[-/]\d\d?(?![\d:])|\d\d?\.\d\d?\.(?!\d)|\d\d?[月월] ?\d\d?[日일]"
)
_WEEKDAY = r"(?:(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]*\.?,? +)?"
_DATED = re.compile(rf"{_WEEKDAY}(?P<date>{_DATE})(?:(?:, *| +|[t_:-]|(?<=[\d日일])(?=\d))(?P<rest>.+))?")
_CLOCK = re.compile(
    r"(?P<before>上午|下午|午前|午後|오전|오후)? ?(?P<hour>\d\d?)"
    r"(?:(?:[:.h时点時]|시 ?|(?<=\d\d))(?P<minute>[0-5]\d)[分분]?"
    r"(?:[:.]?(?P<second>[0-5]\d)(?:[.,]\d+)?秒?)?|[h时点時시])?"
    r" ?(?:uhr|(?P<half>[ap])\.?m\.?)? ?(?P<tail>.*)"
)
_OFFSET = re.compile(r"(?:z|utc|gmt)|(?:utc|gmt)? ?(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?(?::00)?")
_SECOND_STAMP = re.compile(r" - |/(?=\d{4}-)")
_UNTIL = re.compile(r"(?:[-–—~～〜/]|to|bis|至) ?[\da-z].*")
_TAIL = re.compile(r"\(?(?P<zone>(?!to\b|bis\b)[a-z][a-z/_]*(?:[+-][\d:]+)?|[+-]\d\d?(?::?\d\d)?)?\)?\*? ?(?P<end>.*)")


class Clock(NamedTuple):
    minutes: int
    offset: int | None  # minutes east of UTC
    zone: str  # a name that follows the time, such as "cest"
    is_range: bool


def parse_offset(text: str) -> int | None:
    """Minutes east of UTC in "Z", "UTC+8" or "+05:30"."""
    match = _OFFSET.fullmatch(text.lower())
    if not match:
        return None
    minutes = int(match["hours"] or 0) * HOUR + int(match["minutes"] or 0)
    return -minutes if match["sign"] == "-" else minutes


def split(cell: str) -> tuple[str, str]:
    """The date and the time of day in a cell; either may be empty."""
    text = cell.lower().lstrip("'").replace("：", ":").replace("\u202f", " ").replace("\u00a0", " ")
    match = _DATED.fullmatch(text)
    if not match:
        return "", text
    # The second date of a range would make every day's times differ, and so defeat the cache of `parse_clock`.
    start, *end = _SECOND_STAMP.split(match["rest"] or "", maxsplit=1)
    return match["date"], start + " - end" if end else start


@lru_cache(maxsize=4096)
def parse_clock(text: str) -> Clock | None:
    """A time of day, or the start of a range."""
    match = _CLOCK.fullmatch(text)
    tail = _TAIL.fullmatch(match["tail"]) if match else None
    if not match or not tail or (tail["end"] and not _UNTIL.fullmatch(tail["end"])):
        return None
    hour = int(match["hour"])
    if half := match["half"] or match["before"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (half in ("p", "下午", "午後", "오후"))
    minutes = hour * HOUR + int(match["minute"] or 0) + (int(match["second"] or 0) >= 30)
    zone = tail["zone"] or ""
    offset = parse_offset(zone)
    return Clock(minutes, offset, zone if offset is None else "", bool(tail["end"])) if minutes <= DAY + HOUR else None


def kind_of_time(cell: str) -> str | None:
    """Whether the cell is a "stamp" with date and time, a "date" or a "clock". A bare small number is none of them."""
    date, rest = split(cell)
    if date and not rest:
        return "date"
    if not parse_clock(rest):
        return None
    if date:
        return "stamp"
    return "clock" if re.search(r"\d(?:[:h时点時시]| ?(?:[ap]m|uhr)| - )", rest) else None


def is_time(cell: str) -> bool:
    return kind_of_time(cell) is not None


def read_clocks(texts: Sequence[str], place: Callable[[int], str]) -> list[Clock]:
    """Times of day. A spreadsheet leaves out midnight after a date, so an empty text is 00:00."""
    known = {text: parse_clock(text or "00:00") for text in dict.fromkeys(texts)}
    clocks = {text: clock for text, clock in known.items() if clock}
    for text in (text for text in known if text not in clocks):
        raise InputError(f"{place(texts.index(text))}: {text[:40]!r} is not a time. Write it like 2021-01-31 23:00.")
    # In "00:00-01:00" the end looks like an offset, but no clock has so many.
    if len({clock.offset for clock in clocks.values()}) > 12:
        clocks = {text: Clock(clock.minutes, None, "", True) for text, clock in clocks.items()}
    return [clocks[text] for text in texts]


def read_dates(texts: Sequence[str], place: Callable[[int], str]) -> np.ndarray:
    """Year, month and day for each text; the year is 0 where none is given.

    A year of dates fits only one order of day and month, so nothing is guessed.
    """
    fields = {text: _fields(text) for text in dict.fromkeys(texts)}
    readings = [{text: _date(*parts, order) for text, parts in fields.items()} for order in ("dmy", "mdy", "ymd")]
    reading = min(readings, key=_misfit)
    for text in (text for text, date in reading.items() if date is None):
        fault = f"{text!r} is not a date in the form of the other rows" if text else "there is no date"
        raise InputError(f"{place(texts.index(text))}: {fault}. Write all dates one way, such as 2021-01-31.")
    return np.array([reading[text] for text in texts])


def _fields(text: str) -> tuple[list[str], int | None]:
    """The numbers in a date, and its month if that is named."""
    if len(text) == 8 and text.isdigit():
        return [text[:4], text[4:6], text[6:]], None
    if not re.search("[a-z]", text):
        return re.findall(r"\d+", text), None
    return re.findall(r"\d+", text), named_month(text)


@lru_cache(maxsize=256)
def named_month(text: str) -> int | None:
    """The month that a text names, as in "3 Mar" or "3月"."""
    if numbered := re.fullmatch(r"(\d\d?)[月월]", text):
        return int(numbered[1])
    found = (n for n, starts in enumerate(_MONTH_STARTS, 1) if re.search(f"(?<![a-z])(?:{starts})", text.lower()))
    return next(found, None)


def _date(numbers: list[str], month: int | None, order: str) -> tuple[int, int, int] | None:
    order = "ymd" if numbers and len(numbers[0]) == 4 else order
    order = order.replace("m", "") if month else order
    order = order.replace("y", "") if len(numbers) < len(order) else order
    if len(numbers) != len(order):
        return None
    parts = dict(zip(order, map(int, numbers), strict=True))
    year, month = parts.get("y", 0), month or parts["m"]
    if "y" in parts and year < 100:
        year += 2000 if year < 70 else 1900
    try:
        dt.date(year or 2020, month, parts["d"])
    except ValueError:
        return None
    return year, month, parts["d"]


def _misfit(reading: dict[str, tuple[int, int, int] | None]) -> tuple[int, int]:
    """Dates that do not exist, then the months touched: 21-01-31 as day first would scatter over 31 years."""
    dates = [date for date in reading.values() if date]
    return len(reading) - len(dates), len({date[:2] for date in dates})
