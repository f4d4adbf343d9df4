"""Tell time columns from series, and find the series that the user means."""

import difflib
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from pypsa_msep.errors import InputError
from pypsa_msep.profiles.dates import DAY, HOUR, named_month, parse_clock
from pypsa_msep.profiles.numerals import is_number
from pypsa_msep.profiles.table import TIME_KINDS, Table, sample

_PARTS = {
    "date": r"date|datum|fecha|日期|日付|年月日|날짜|일자|дата",
    "year": r"year|yr|yyyy|jahr|ann[ée]e|año|ano|anno|jaar|年份?|년|[년연]도|год",
    "month": r"month|mon?|mm|monat|mois|m[eê]se?|maand|月份?|월|месяц",
    "day": r"day( of (the )?(month|year))?|dy|dd|doy|tag|jour|d[ií]a|giorno|dag|日|天|일|день",
    "minute": r"minutes?|min|分钟?|분",
    "hour": r"(hours?|hr|he|h|hh|t|time|stunde|uhrzeit|zeit|heures?|hora|ora|uur|periodo?"
    r"|小?[时時]|[时時][刻间間段]|時間帯|시[간각]?|час|время)"
    r"( ?(end|ending|beginning|number|of (the )?(day|year)))?|(settlement|trading) ?period|time ?(step|stamp)|snapshot",
}
_COUNTER = re.compile(r"index|id|no\.?|nr\.?|row|step|序号|unnamed: 0|column 1")
_TIME_WORD = re.compile(r"\b(date|time|timestamp|datetime|datum|zeit|fecha)\b|日期|时间|日時|日付|일시|날짜")


class MissingColumnError(InputError):
    """No header fits, which a wrong encoding may explain."""


def plain(name: str) -> str:
    """A header without differences of case, width, spaces and underscores."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def _without_units(name: str) -> str:
    return " ".join(re.sub(r"[(\[][^)\]]*[)\]]", " ", plain(name)).split())


def figures(cells: Sequence[str]) -> np.ndarray:
    """Plain numbers such as hours and counters; NaN for anything else."""
    return np.array([float(c.replace(",", ".")) if re.fullmatch(r"\d+([.,]\d+)?", c) else np.nan for c in cells])


def stride(cells: Sequence[str]) -> float:
    """The step by which a column counts up or down, or 0 if it does not."""
    steps = np.diff(figures(cells[:100]))
    step = np.median(np.nan_to_num(steps)) if len(steps) else 0.0
    return float(step) if np.isclose(steps, step, rtol=0.02, atol=0).sum() > 0.8 * len(steps) else 0.0


def calendar_parts(table: Table) -> dict[str, int]:
    """The columns that are headed date, year, month, day, hour or minute, and hold numbers or months' names."""
    parts: dict[str, int] = {}
    for column, name in enumerate(table.names):
        part = next((part for part, names in _PARTS.items() if re.fullmatch(names, _without_units(name))), None)
        if part and table.kinds[column] == "number":
            values = figures(sample(table.columns[column]))
            if part == "date" and len(set(table.columns[column])) > max(len(table.lines) / 12, 366):
                part = "hour"  # it changes within the day
            if (values % 1 == 0).mean() > 0.8 or stride(table.columns[column]):
                parts.setdefault(part, column)
        elif part == "month" and table.kinds[column] == "text" and any(map(named_month, sample(table.columns[column]))):
            parts.setdefault(part, column)
    if "hour" not in parts:
        parts.pop("minute", None)
    return parts


def hour_columns(table: Table) -> dict[int, int]:
    """In a table with one row a day, each column's time of day in minutes, as headed; else nothing."""
    labels = {}
    for column, name in enumerate(table.names):
        match = re.fullmatch(r"(?:[^\d]{0,24}?)(\d.*)", _without_units(name))
        counts_rows = name == "column 1" and stride(table.columns[column])
        if match and table.kinds[column] in ("number", "empty") and not counts_rows:
            labels[column] = match[1]
    if len(labels) < 24 or len(table.lines) >= 8760 and len(table.lines) % 8760 in (0, 24):
        return {}
    # A word that follows every hour, as in "1時" or "1 час", is only its unit.
    words = {re.sub(r".*\d", "", label) for label in labels.values()}
    if len(words) == 1:
        labels = {column: label.removesuffix(min(words)) for column, label in labels.items()}
    if all(label.isdigit() for label in labels.values()):
        numbers = [int(label) for label in labels.values()]
        # A 25th hour is for the day on which the clocks go back.
        a_day = {24: 24, 25: 24, 48: 48, 50: 48, 96: 96, 100: 96}.get(len(numbers))
        if a_day and numbers == list(range(numbers[0], numbers[0] + len(numbers))):
            first = numbers[0] if table.names[next(iter(labels))].startswith("column ") else min(numbers[0], 1)
            return {column: (n - first) * DAY // a_day for column, n in zip(labels, numbers, strict=True)}
    clocks = {column: clock.minutes for column, label in labels.items() if (clock := parse_clock(label))}
    if len(clocks) not in (24, 48, 96):
        return {}
    times, step = list(clocks.values()), DAY // len(clocks)
    if times[-1] == 0:
        times[-1] = DAY
    if times[0] > max(step, HOUR // 2) or set(np.diff(times)) != {step}:
        return {}
    return {column: time - step * (times[0] == step) for column, time in zip(clocks, times, strict=True)}


def unread_times(table: Table) -> int | None:
    """A column of text that seems to hold times. To pass over it would be to trust the order of the rows blindly."""
    for column, name in enumerate(table.names):
        if table.kinds[column] == "text":
            cells = sample(table.columns[column])
            dated = sum(len(re.findall(r"\d+", cell)) > 1 for cell in cells) > len(cells) / 2
            if len(set(cells)) > len(cells) / 2 and (dated or _TIME_WORD.search(plain(name)) and not _labels(cells)):
                return column
    return None


def _labels(cells: list[str]) -> bool:
    return all(re.fullmatch(r"[a-zA-Z]+_?\d{1,5}", cell) for cell in cells)


def _series(table: Table) -> list[int]:
    """The columns that may be asked for by name."""
    timed = set(calendar_parts(table).values())
    return [column for column, kind in enumerate(table.kinds) if kind not in TIME_KINDS and column not in timed]


def _likely_series(table: Table) -> list[int]:
    """The columns of numbers that are not row counters."""
    numbers = [column for column in _series(table) if table.kinds[column] == "number"]
    counters = [c for c in numbers[:-1] if _COUNTER.fullmatch(plain(table.names[c])) or c < 3]
    return [c for c in numbers if c not in counters or not stride(table.columns[c])]


def choose(tables: list[Table], wanted: str | None, fallback: str | None) -> tuple[Table, int | None]:
    """The table and the column to read; no column for a table with one row a day.

    With no `wanted` header it is the only series, or else the one named `fallback`.
    """
    sheet, mark, rest = (wanted or "").partition("!")
    if mark and (named := [table for table in tables if table.sheet and plain(table.sheet) == plain(sheet)]):
        tables, wanted = named, rest or None
    options: list[tuple[Table, int | None]] = []
    for table in tables:
        columns = _series(table) if wanted else _likely_series(table)
        options += [(table, None)] if hour_columns(table) else [(table, column) for column in columns]
    if len(options) == 1 and not wanted:
        return options[0]
    labels = [_label(*option, len(tables) > 1) for option in options]
    sought = wanted or fallback
    matches = _matches(options, sought) if sought else []
    if len(matches) == 1:
        return options[matches[0]]
    if matches:
        raise InputError(
            f"{sought!r} fits several columns: {_listed([labels[i] for i in matches])}. "
            "Give the whole header as `column`, and no two columns the same one."
        )
    if not options:
        raise InputError(f"there is no column of numbers beside the times, only {_listed(tables[0].names)}.")
    if not wanted:
        raise InputError(f"there are several series: {_listed(labels)}. Choose one with `column`.")
    if len(options) == 1 and options[0][1] is None:
        raise InputError(f"there is one series, with one row a day, and no column {wanted!r}. Leave `column` out.")
    close = difflib.get_close_matches(wanted, labels[:1000], n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise MissingColumnError(f"there is no column {wanted!r}, only {_listed(labels)}.{hint}")


def _matches(options: list[tuple[Table, int | None]], wanted: str) -> list[int]:
    """The options that fit best: the very header, then the header but for case or units, then its start."""
    names = [table.sheet if column is None else table.names[column] for table, column in options]
    key = plain(wanted)
    tests = (
        lambda name: name == wanted,
        lambda name: plain(name) == key,
        lambda name: _without_units(name) == key,
        lambda name: plain(name).startswith(key),
    )
    for test in tests:
        if found := [i for i, name in enumerate(names) if test(name)]:
            # "Wind" beside "wind" is as unclear as two of one spelling.
            return [i for i, name in enumerate(names) if plain(name) in {plain(names[j]) for j in found[:50]}]
    if numbered := re.fullmatch(r"column (\d+)", key):
        return [i for i, (table, c) in enumerate(options) if c is not None and table.number(c) == int(numbered[1])]
    # A workbook may hold one series a sheet.
    sheets = [i for i, (table, column) in enumerate(options) if plain(table.sheet) == key]
    return [i for i in sheets if (c := options[i][1]) is not None and any(map(is_number, options[i][0].columns[c]))]


def _label(table: Table, column: int | None, with_sheet: bool) -> str:
    name = "" if column is None else table.names[column]
    return f"{table.sheet}!{name}" if with_sheet and table.sheet else name


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - 20:,} more" if len(names) > 20 else ""
    return ", ".join(repr(name[:80]) for name in names[:20]) + more
