"""Cells to numbers: decimal points or commas, thousands separators and percent signs."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pypsa_msep.errors import InputError

# Spaces of any width and apostrophes only ever group thousands.
_PLAIN = str.maketrans(dict.fromkeys("\u00a0\u202f\u2009'’", " ") | dict(zip("−－＋．，％", "--+.,%", strict=True)))
_SPELLINGS = {
    decimal: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:(?:{group}\d\d)*(?:{group}\d{{3}})+|(?: \d{{3}})+))(?:{mark}\d*)?|{mark}\d+)"
        r"(?:[eE][+-]?\d+)? ?%?"
    )
    for decimal, mark, group in ((".", r"\.", ","), (",", ",", r"\."))
}
_UNADORNED = re.compile(r"(?:-?+[0-9]++(?:\.[0-9]++)?+\n)*+")
_SURE_POINT = re.compile(r"\.(?![0-9]{3}\n)|(?<![0-9])0\.")  # a point that cannot group thousands
_NO_DATA = (-999, -9999, -99999, -999.9, -9999.9)  # weather services' marks for missing data
_FILL = 1e20  # netCDF marks missing data with values at least this large


class Typed(str):
    """A number that the file stores as one, so that its point is a decimal point whatever the text around it uses."""


@dataclass(frozen=True)
class Notation:
    """What is known of how a table writes numbers, apart from the cells that are read."""

    decimal: str | None = None  # as the user gives it
    delimiter: str = ""
    neighbours: Iterable[str] = ()  # other cells of the table
    one_format: bool = True  # whether all cells of a column are written to the same number of decimals


def is_number(cell: str) -> bool:
    return bool(_decimal_marks(cell))


def _decimal_marks(cell: str) -> str:
    """The decimal marks with which the cell is a number."""
    plain = cell.translate(_PLAIN)
    return "".join(mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(plain))


def _value(cell: str, decimal: str) -> float:
    if isinstance(cell, Typed):
        return float(cell)
    digits = cell.translate(_PLAIN).replace(" ", "").replace("," if decimal == "." else ".", "").replace(",", ".")
    return float(digits[:-1]) / 100 if digits.endswith("%") else float(digits)


def read_numbers(cells: Sequence[str], place: Callable[[int], str], notation: Notation) -> np.ndarray:
    """The cells' values. `place` says where a cell is in the file."""
    text = "\n".join(cells) + "\n"
    unadorned = _UNADORNED.fullmatch(text) and text.count("\n") == len(cells) and len(set(map(type, cells))) == 1
    # Most files take this way, which is several times faster.
    if unadorned and notation.decimal != "," and ("." not in text or _SURE_POINT.search(text)):
        values = np.array([float(cell) for cell in cells])
    else:
        decimal = _decimal_mark(cells, place, notation)
        values = np.array([_value(cell, decimal) for cell in cells])
    _refuse(np.flatnonzero(~np.isfinite(values)).tolist(), cells, place, "is not a finite number")
    return values


def read_series(cells: Sequence[str], place: Callable[[int], str], notation: Notation) -> np.ndarray:
    """The values of one quantity over time, among which a mark for missing data or a total is a fault."""
    values = read_numbers(cells, place, notation)
    _refuse(np.flatnonzero(np.abs(values) >= _FILL).tolist(), cells, place, "marks missing data")
    if np.count_nonzero(values) > 100 and values.min() >= 0 and np.isclose(values[-1], values[:-1].sum(), rtol=1e-3):
        _refuse([len(cells) - 1], cells, place, "is the sum of the cells above it, so one of them is missing")
    if ((values < 0) == np.isin(values, _NO_DATA)).all() or np.isin(values, _NO_DATA).sum() > 24:
        _refuse(np.flatnonzero(np.isin(values, _NO_DATA)).tolist(), cells, place, "marks missing data")
    percent = np.array([cell.endswith(("%", "％")) for cell in cells])
    bare = ~percent & (values != 0)
    if percent.any() and bare.any():
        odd = np.flatnonzero(min(percent, bare, key=np.sum)).tolist()
        _refuse(odd, cells, place, "differs from the column's other cells in having a percent sign or none")
    return values


def _decimal_mark(cells: Sequence[str], place: Callable[[int], str], notation: Notation) -> str:
    marks = [".," if isinstance(cell, Typed) else _decimal_marks(cell) for cell in cells]
    _refuse([i for i, mark in enumerate(marks) if not mark], cells, place, "is not a number")
    if notation.decimal:
        odd = [i for i, mark in enumerate(marks) if notation.decimal not in mark]
        _refuse(odd, cells, place, f"is not a number with the `decimal` mark {notation.decimal!r}")
        return notation.decimal
    if "." in marks and "," in marks:
        rare, usual = sorted(".,", key=marks.count)
        odd = [i for i, mark in enumerate(marks) if mark == rare]
        _refuse(odd, cells, place, f"has another decimal mark than {cells[marks.index(usual)]!r} in the same column")
    decimal = "," if "," in marks else "."
    if decimal not in marks:
        doubtful = next((i for i, cell in enumerate(cells) if _value(cell, ".") != _value(cell, ",")), None)
        if doubtful is not None:
            decimal = _shown(cells, notation) or _by_delimiter(cells[doubtful], place(doubtful), notation.delimiter)
    return decimal


def _refuse(faulty: list[int], cells: Sequence[str], place: Callable[[int], str], fault: str) -> None:
    if faulty:
        cell = cells[faulty[0]]
        what = f"{cell[:40]!r} {fault}" if cell else "the cell is empty"
        more = f" ({len(faulty):,} cells in all, the last at {place(faulty[-1])})" if faulty[1:] else ""
        raise InputError(f"{place(faulty[0])}: {what}{more}. Put the right value there; no value is guessed.")


def _shown(cells: Sequence[str], notation: Notation) -> str | None:
    """The decimal mark of a column like 39.564, where every mark has three digits after it, if the table shows it."""
    marked = [cell for cell in cells if not isinstance(cell, Typed) and ("." in cell or "," in cell)]
    used = "." if "." in marked[0] else ","
    # A writer that keeps the last zero of 1.230 as a decimal would not write a bare 987.
    keeps_zeros = notation.one_format and any(cell.endswith("0") for cell in marked)
    if keeps_zeros and any(re.fullmatch(r"-?[1-9]\d\d", cell) for cell in cells):
        return "," if used == "." else "."
    found = {_decimal_marks(cell) for cell in notation.neighbours if not isinstance(cell, Typed)} & {".", ","}
    return found.pop() if len(found) == 1 else None


def _by_delimiter(cell: str, place: str, delimiter: str) -> str:
    """A program that puts commas between cells writes decimal points. No other delimiter tells."""
    if delimiter == "," and "," not in cell:
        return "."
    used, other = (",", ".") if "," in cell else (".", ",")
    raise InputError(
        f"{place}: {cell!r} may be {cell.replace(used, '')} or {cell.replace(',', '.')}, and no cell shows which. "
        f"Set `decimal` to {other!r} for the first, or to {used!r} for the second."
    )
