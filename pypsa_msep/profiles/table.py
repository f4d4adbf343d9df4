"""Find the table among titles, comments, footers and empty rows, and name its columns."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

from pypsa_msep.profiles.dates import kind_of_time
from pypsa_msep.profiles.numerals import is_number

T = TypeVar("T")
TIME_KINDS = ("stamp", "date", "clock")

_PLACEHOLDER = re.compile(r"|-+|nan|n/?[ae]|null|none|#[a-z/0]+[!?]?", re.IGNORECASE)
_UNIT = re.compile(r"[(\[].*|[kmg]?w[hp]?(/.*)?|p\.? ?u\.?|%|-|units?|utc|m/s|°c|(yyyy|dd|mm|hh)\b.*", re.IGNORECASE)
_YEAR = re.compile(r"(19|20)\d\d")
_SUMMARY = re.compile(
    r"\b(total|sum(me|mary)?|(min|max)(imum)?|avg|average|mean)\b|[合总]计|平均|最[大小]", re.IGNORECASE
)
_RUN = 3  # so many rows of data in a row are the table, not a title that holds a figure


@dataclass
class Grid:
    """Rows of stripped cells, each with its line in the file."""

    rows: list[list[str]]
    lines: list[int]
    delimiter: str = ""
    sheet: str = ""


@dataclass
class Table:
    names: list[str]
    columns: list[Sequence[str]]
    lines: Sequence[int]
    remarks: list[list[str]]  # the rows above and below
    unit: str  # what `lines` count
    sheet: str
    delimiter: str = ""
    ragged: dict[int, str] = field(default_factory=dict)  # rows whose cells may have slipped, and why
    stamps: dict[int, Any] = field(default_factory=dict)  # time columns once read, for the table's other series
    positions: Sequence[int] = ()  # of the columns in the file, from 0, where empty ones were left out
    units: dict[int, str] = field(default_factory=dict)  # by column, where the file keeps them apart from the names

    def number(self, column: int) -> int:
        return 1 + (self.positions[column] if self.positions else column)

    def place(self, row: int, column: int | None = None) -> str:
        parts = [f"sheet {self.sheet!r}"] * bool(self.sheet) + [f"{self.unit} {self.lines[row]}"]
        return ", ".join(parts if column is None else [*parts, f"column {self.names[column]!r}"])

    @cached_property
    def kinds(self) -> list[str]:
        """What each column mostly holds: "stamp", "date", "clock", "number", "text" or "empty"."""
        return [_column_kind(sample(column)) for column in self.columns]


def sample(items: Sequence[T], size: int = 40) -> list[T]:
    """Items from all over, at a stride that does not keep meeting one hour of the day."""
    stride = max(len(items) // size, 1) | 1
    return list(items[:: stride + 2 if stride % 3 == 0 else stride])


def is_blank(cell: str) -> bool:
    """Empty, or a mark for no value such as "n/a"."""
    return _PLACEHOLDER.fullmatch(cell) is not None


def is_unit(cell: str) -> bool:
    return _UNIT.fullmatch(cell) is not None


def _kind(cell: str) -> str:
    if is_blank(cell):
        return "empty"
    return kind_of_time(cell) or ("number" if is_number(cell) else "text")


def _column_kind(cells: list[str]) -> str:
    counts = Counter(map(_kind, cells))
    filled = len(cells) - counts.pop("empty", 0)
    if not filled:
        return "empty"
    # 20230101 is a date, unless it is one of a column of other large numbers.
    if counts["number"] and counts["number"] * 10 > filled > counts["text"] * 2:
        return "number"
    return counts.most_common(1)[0][0]


def _cell(row: list[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def _is_comment(row: list[str]) -> bool:
    return row[0].startswith(("#", "//")) and not is_blank(row[0])


class _Shape:
    """What a row of data looks like, learnt from rows all over the file."""

    def __init__(self, typical: list[list[str]]) -> None:
        self.length = Counter(map(len, typical)).most_common(1)[0][0]
        columns = [[_cell(row, i) for row in typical] for i in range(self.length)]
        self.kinds = [_column_kind(cells) for cells in columns]
        self.figures = [i for i, kind in enumerate(self.kinds) if kind not in ("text", "empty")]
        self.numbers = [i for i in self.figures if self.kinds[i] == "number"]
        full = [i for i in self.figures if sum(map(bool, columns[i])) > 0.7 * len(typical)]
        self.anchor = min(full or self.figures or [0], key=lambda i: self.kinds[i] == "number")

    def fits(self, row: list[str]) -> bool:
        kind, usual = _kind(_cell(row, self.anchor)), self.kinds[self.anchor]
        alike = is_number(_cell(row, self.anchor)) if usual == "number" else kind in TIME_KINDS
        labelled = any(self.kinds[i] == "empty" and _kind(cell) == "text" for i, cell in enumerate(row[: self.anchor]))
        return alike and not labelled and not _numbers_the_columns(row)

    def words_for_figures(self, row: list[str]) -> list[str]:
        """The row's text in the columns where the data have numbers or times."""
        return [_cell(row, i) for i in self.figures if _kind(_cell(row, i)) == "text"]

    def has_gap(self, row: list[str]) -> bool:
        """A row of data whose leading cell is missing."""
        anchor = _cell(row, self.anchor)
        if _kind(anchor) != "empty" or _numbers_the_columns(row) or any(_kind(cell) == "text" for cell in row):
            return False
        return bool(anchor) or any(is_number(cell) for cell in row)


def _numbers_the_columns(row: list[str]) -> bool:
    """A header of 0 to 23 or 1 to 24 with no date before it, or pandas' for columns without names."""
    cells = [cell for cell in row if cell]
    if cells and row == ["", *map(str, range(len(row) - 1))]:
        return True
    return any(cells == [str(first + i) for i in range(count)] for first in (0, 1) for count in (24, 48, 96))


def _names_years(row: list[str], below: list[list[str]]) -> bool:
    """A header of years, over figures of which none looks like one."""
    return all(map(_YEAR.fullmatch, filter(None, row))) and not any(_YEAR.fullmatch(c) for row in below for c in row)


def find_table(grid: Grid) -> Table | None:
    filled = [i for i, row in enumerate(grid.rows) if any(row)]
    body = [i for i in filled if not _is_comment(grid.rows[i])]
    if not body:
        return None
    shape = _Shape(sample([grid.rows[i] for i in body]))
    if not shape.figures or not (extent := _extent(_without_summary([grid.rows[i] for i in body], shape), shape)):
        return None
    first, last = body[extent[0]], body[extent[1]]
    if not extent[0] and _names_years(grid.rows[first], sample([grid.rows[i] for i in body[1:]], 400)):
        first = body[1]
    above = [grid.rows[i] for i in filled if i < first]
    header = _header(above, shape)
    kept = [i for i in body if first <= i <= last and grid.rows[i] not in header]
    # With no time to show a gap, an empty row is an empty cell if that is what completes the year.
    if len(kept) % 365 and len(kept) % 366 and (last - first + 1) in (8760, 8784):
        kept = list(range(first, last + 1))
    rows = [grid.rows[i] for i in kept]
    upper = _upper_names(above, header, shape)
    named = max((i + 1 for row in header for i, cell in enumerate(row) if cell), default=0)
    width = max(shape.length, named) if grid.delimiter else max(map(len, rows))
    used = [i for i in range(width) if any(_cell(row, i) for row in header) or any(_cell(row, i) for row in rows)]
    return Table(
        names=[_name(header, i) or _cell(upper, i) or f"column {i + 1}" for i in used],
        columns=[[_cell(row, i) for row in rows] for i in used],
        lines=[grid.lines[i] for i in kept],
        remarks=above[: len(above) - len(header)] + [grid.rows[i] for i in filled if i > last],
        unit="line" if grid.delimiter else "row",
        sheet=grid.sheet,
        delimiter=grid.delimiter,
        ragged=_ragged(rows, shape, named) if grid.delimiter else {},
        positions=used,
    )


def _without_summary(rows: list[list[str]], shape: _Shape) -> list[list[str]]:
    """The rows above a closing block of totals. Its rows may be dated like data, so its header or labels tell it."""
    end = len(rows)
    for i in reversed(range(len(rows))):
        words = shape.words_for_figures(rows[i])
        if not words and shape.fits(rows[i]):
            return rows[:end]
        if len(words) == len(shape.figures) > 1 or any(map(_SUMMARY.search, words)):
            end = i
    return rows


def _extent(rows: list[list[str]], shape: _Shape) -> tuple[int, int] | None:
    """The first and last row of data. Whatever lies between them must be data too, and is refused later if not."""
    starts = range(len(rows) - _RUN + 1)
    first = next((i for i in starts if all(map(shape.fits, rows[i : i + _RUN]))), None)
    if first is None:
        return None
    last = next(i for i in reversed(starts) if all(map(shape.fits, rows[i : i + _RUN]))) + _RUN - 1

    def belongs(i: int, onward: int) -> bool:
        if not 0 <= i < len(rows):
            return False
        # A faulty row next to the edge has good rows beyond it, which are as full as the others.
        beyond = rows[i + onward] if 0 <= i + onward < len(rows) else []
        bridged = onward > 0 or any(is_number(cell) for cell in rows[i])
        full = len(shape.figures) > 1 and all(_kind(_cell(beyond, j)) == shape.kinds[j] for j in shape.figures)
        # A row with figures and no time is the table's first, but after its last it is a sum.
        gap = shape.has_gap(rows[i]) and (onward < 0 or bool(_cell(rows[i], shape.anchor)))
        return shape.fits(rows[i]) or gap or (bridged and full)

    while belongs(first - 1, -1):
        first -= 1
    while belongs(last + 1, 1):
        last += 1
    return first, last


def _header(above: list[list[str]], shape: _Shape) -> list[list[str]]:
    """The nearest row that spans the table, and those above it for as long as it does not tell the columns apart."""
    needed = min(2, len(shape.figures))
    # pandas leaves the index of a single series unnamed, be it times or a row counter.
    lone = len(shape.numbers) == 1 or shape.length == 2
    wide = [row for row in above[-8:] if sum(map(bool, row)) >= needed or lone and not row[0]]
    wide = [row for row in wide if not _is_comment(row)] or [row for row in wide if len(row) == shape.length]
    header: list[list[str]] = []
    for row in reversed(wide[-3:]):
        header.insert(0, row)
        names = [" ".join(_cell(line, i) for line in header).strip() for i in shape.numbers]
        telling = [name for name in names if name and not is_unit(name)]
        units = len(header) == 1 and not _cell(row, shape.anchor) and any("(" in name or "[" in name for name in names)
        figures = len(names) < 24 and all(map(is_number, names))
        if len(set(telling)) > 0.7 * len(names) - 0.5 * (len(names) > 1) and not (units or figures):
            break
    # A title is joined to no header: only rows that name as many columns as the one below them count.
    while len(header) > 1 and sum(map(bool, header[0])) < max(needed, len(shape.numbers) / 2):
        del header[0]
    return header


def _upper_names(above: list[list[str]], header: list[list[str]], shape: _Shape) -> list[str]:
    """The row over the header, if it names all columns that the header leaves blank, as merged cells do."""
    if not header or not (row := above.index(header[0])):
        return []
    gaps = [i for i in shape.figures if not _name(header, i)]
    upper = above[row - 1]
    return upper if set(gaps) - {shape.anchor} and all(_kind(_cell(upper, i)) == "text" for i in gaps) else []


def _name(header: list[list[str]], column: int) -> str:
    cells = [_cell(row, column).lstrip("#").strip() for row in header]
    parts = [f"({cell})" if i and re.match(r"[^(\[]", cell) and is_unit(cell) else cell for i, cell in enumerate(cells)]
    return " ".join(" ".join(parts).split())


def _ragged(rows: list[list[str]], shape: _Shape, named: int) -> dict[int, str]:
    """Rows with more cells than the header, as when a decimal comma is not quoted, or with fewer than the rest."""
    width = named if named and shape.kinds[named:].count("number") else max(named, shape.length)
    faults = {}
    for i, row in enumerate(rows):
        if any(row[width:]):
            faults[i] = f"has {len(row)} cells for {width} columns. Put quotes round any cell that holds the delimiter"
        elif 0 < len(row) < min(named or shape.length, shape.length):
            faults[i] = f"has {len(row)} cells where other rows have {shape.length}. Fill in the missing ones"
    return faults
