"""Delimited text to rows of cells."""

import csv
import re
from collections import Counter

from pypsa_msep.errors import InputError
from pypsa_msep.profiles import sizes
from pypsa_msep.profiles.dates import is_time
from pypsa_msep.profiles.numerals import is_number
from pypsa_msep.profiles.table import Grid, is_unit, sample

_LONGEST_RECORD = 6  # lines; a header cell may wrap, but a longer record comes from a stray quote


def read_text(text: str) -> Grid:
    if "\x00" in text:
        raise InputError("this is not text, an xlsx workbook or a netCDF file. Save it as one of these.")
    count = text.count("\n")
    sizes.check_shape(count, count + max(text.count(mark) for mark in ",;\t|"))
    lines = text.split("\n")
    delimiter = _delimiter([line for line in lines if line.strip(",;\t| ") and not line.startswith("#")])
    if delimiter == " ":
        sizes.check_shape(count, sum(1 for _ in re.finditer(r"\S+", text)))
        return Grid([line.split() for line in lines], list(range(1, len(lines) + 1)), delimiter)
    return Grid(*_records(lines, delimiter), delimiter)


def _delimiter(filled: list[str]) -> str:
    """The mark that cuts the most of typical lines into numbers and times. Others may stand in names or numbers."""
    lines = sample(filled)
    if sum(is_number(line.strip()) and not re.match(r"\s*\d{4,},", line) for line in lines) > 0.9 * len(lines):
        return "," if _are_pairs(filled) else "\t"  # a single column may have decimal commas
    cuts = {mark: [_cells(line, mark) for line in lines] for mark in "\t;|,"}
    if marks := [mark for mark, rows in cuts.items() if _usual(Counter(map(len, rows))) > 1]:
        return max(marks, key=lambda mark: _figure_length(cuts[mark])) if marks[1:] else marks[0]
    words = [line.split() for line in lines]
    spaced = sum(len(row) > 1 and is_number(row[-1]) and (is_number(row[0]) or is_time(row[0])) for row in words)
    return " " if spaced > len(lines) / 2 else "\t"


def _are_pairs(lines: list[str]) -> bool:
    """Whether lines like 51,25 hold two whole numbers each, as a header with two names shows."""
    first = next(i for i, line in enumerate(lines) if is_number(line.strip()))
    names = _cells(lines[first - 1], ",") if first else []
    if len(names) != 2 or not all(names) or is_unit(names[1].strip()):
        return False
    return all(re.fullmatch(r"-?\d+,(0|[1-9]\d*)", line) for line in map(str.strip, lines) if is_number(line))


def _figure_length(rows: list[list[str]]) -> int:
    cells = (cell.strip() for row in rows for cell in row)
    return sum(len(cell) for cell in cells if is_number(cell) or is_time(cell))


def _usual(counts: Counter[int]) -> int:
    return counts.most_common(1)[0][0] if counts else 0


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _records(lines: list[str], delimiter: str) -> tuple[list[list[str]], list[int]]:
    """Each record's cells, and the line on which it ends."""
    rows, numbers = [], [0]
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            if reader.line_num - numbers[-1] > _LONGEST_RECORD:
                raise csv.Error
            rows.append([cell.strip() for cell in row])
            numbers.append(reader.line_num)
    except csv.Error:
        return [[cell.strip() for cell in _cells(line, delimiter)] for line in lines], list(range(1, len(lines) + 1))
    return rows, numbers[1:]
