"""Bytes to rows of cells: the encoding, the line ends and the delimiter."""

import codecs
import csv
import re
from collections import Counter

from pypsa_msep.errors import InputError
from pypsa_msep.study.profiles import sizes
from pypsa_msep.study.profiles.dates import is_time
from pypsa_msep.study.profiles.numerals import is_number
from pypsa_msep.study.profiles.table import Grid, sample

# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_LONGEST_RECORD = 6  # lines; a header cell may wrap, but a longer record comes from a stray quote


def read_text(data: bytes) -> Grid:
    text = _decode(data).replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError("this is not text, an xlsx workbook or a netCDF file. Save it as one of these.")
    count = text.count("\n")
    sizes.check_shape(count, count + max(text.count(mark) for mark in ",;\t|"))
    lines = text.split("\n")
    delimiter = _delimiter(sample([line for line in lines if line.strip(",;\t| ") and not line.startswith("#")]))
    if delimiter == " ":
        sizes.check_shape(count, sum(1 for _ in re.finditer(r"\S+", text)))
        return Grid([line.split() for line in lines], list(range(1, len(lines) + 1)), delimiter)
    return Grid(*_records(lines, delimiter), delimiter)


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    start = data[:4096]
    if encoding is None and start.count(0) > len(start) // 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if encoding:
        return data.decode(encoding, errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("gb18030" if _is_chinese(data) else "cp1252", errors="replace")


def _is_chinese(data: bytes) -> bool:
    """Both code pages agree on digits, so a wrong answer can only spoil a header, which is then not found."""
    try:
        data.decode("gb18030")
    except UnicodeDecodeError:
        return False
    # Accents come alone or in pairs inside Latin words. Hanzi are pairs of high bytes, or four bytes with digits.
    hanzi = rb"[\x81-\xfe]{4}|(?<![A-Za-z])[\xa1-\xfe]{2}(?![a-z])|\x81[0-9][\x81-\xfe][0-9]"
    return re.search(hanzi, data) is not None


def _delimiter(lines: list[str]) -> str:
    """The mark that cuts typical lines alike. Commas come last, since they also stand in numbers and dates."""
    if sum(is_number(line.strip()) and not re.match(r"\s*\d{4,},", line) for line in lines) > 0.9 * len(lines):
        return "\t"  # one column, perhaps with decimal commas
    for mark in "\t;|,":
        if _usual(Counter(len(_cells(line, mark)) for line in lines)) > 1:
            return mark
    words = [line.split() for line in lines]
    spaced = sum(len(row) > 1 and is_number(row[-1]) and (is_number(row[0]) or is_time(row[0])) for row in words)
    return " " if spaced > len(lines) / 2 else "\t"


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
