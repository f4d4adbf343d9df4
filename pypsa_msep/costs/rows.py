"""One cost file to rows of technology, parameter, value, unit and year, however a spreadsheet saved it."""

from __future__ import annotations

import csv
import difflib
import io
import re
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd

from pypsa_msep.errors import InputError
from pypsa_msep.profiles.decoding import decode, encoding_advice
from pypsa_msep.profiles.numerals import Notation, is_number, read_numbers

HEADER = ["technology", "parameter", "value", "unit"]
VARIANTS = ("scenario", "financial_case")  # The US files list a technology once for each of these.
MISSPELT = 0.85  # two names that are at least this alike, by difflib's ratio, may be one with a typing error
_YEAR_IN_NAME = re.compile(r"(?<!\d)(?:19|20|21)\d\d(?!\d)")
_OTHER_NAMES = {
    **dict.fromkeys(("o&m", "fixed o&m", "fixed om", "fo&m", "opex"), "FOM"),
    **dict.fromkeys(("variable o&m", "variable om", "vo&m", "variable cost"), "VOM"),
    **dict.fromkeys(("capex", "investment cost", "overnight cost"), "investment"),
    **dict.fromkeys(("life", "technical lifetime", "economic lifetime"), "lifetime"),
    **dict.fromkeys(("wacc", "interest rate"), "discount rate"),
}


def read_rows(
    path: Path, year: int | None, wanted: list[str], encoding: str | None, decimal: str | None
) -> pd.DataFrame:
    """The rows whose parameter is `wanted`, each with its `place` in the file and the file's `encoding`."""
    try:
        text, encoding, _ = decode(path.read_bytes(), encoding)
        table, delimiter = _table(unicodedata.normalize("NFKC", text), encoding)
        parameters = table["parameter"].map(lambda name: " ".join(name.lower().replace("_", " ").rstrip(".:").split()))
        rows = table.assign(parameter=parameters)[parameters.isin(wanted)]
        _refuse_strays(table[~parameters.isin(wanted)], rows, wanted)
        # Each row has a quantity of its own, so the number of decimals in one says nothing of another.
        values = _values(rows, Notation(decimal, delimiter, table["value"], one_format=False))
        years = _years(rows, year, path.name)
    except OSError as error:
        raise InputError(f"{path}: cannot be read. {error.strerror}.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    places = [f"{path}, line {line}" for line in rows.index]
    rows = rows.assign(**{key: "" for key in VARIANTS if key not in rows})
    return rows.assign(value=values, year=years, place=places, encoding=encoding)


def _table(text: str, encoding: str) -> tuple[pd.DataFrame, str]:
    """The cells under the header, indexed by the line on which their row starts, and the delimiter."""
    lines = text.split("\n")
    for start, line in enumerate(lines):
        if all(key in line.lower() for key in HEADER):
            delimiter = max(",;\t|", key=line.count)
            records = _records("\n".join(lines[start:]), delimiter, start + 1)
            names = [name.lower() for name in records.pop(start + 1)]
            if set(HEADER) <= set(names):
                break
    else:
        raise InputError(f"needs the columns of technology-data: {', '.join(HEADER)}. {encoding_advice(encoding)}")
    columns = {key: names.index(key) for key in (*HEADER, "year", *VARIANTS) if key in names}
    if twice := [key for key in columns if names.count(key) > 1]:
        raise InputError(f"has two columns named {twice[0]!r}. Keep one.")
    value = columns["value"]
    for number, cells in records.items():
        spills = any(cells[len(names) :]) or value + 1 == columns["unit"]
        if (
            delimiter == ","
            and spills
            and cells[value + 1 :]
            and is_number(split := ",".join(cells[value : value + 2]))
        ):
            raise InputError(f"line {number}: the comma in {split} splits it into two cells. Put quotes round it.")
    rows = [[cells[i] if i < len(cells) else "" for i in columns.values()] for cells in records.values()]
    return pd.DataFrame(rows, list(records), list(columns), dtype=object), delimiter


def _records(text: str, delimiter: str, first_line: int) -> dict[int, list[str]]:
    """The rows that are neither empty nor a comment, by their first line."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    records, line = {}, first_line
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(re.search(rf"\n.*{re.escape(delimiter)}investment{re.escape(delimiter)}", cell) for cell in cells):
                raise csv.Error("a quote is opened and not closed, so it takes in the rows below")
            if line == first_line or any(cells) and not cells[0].startswith("#"):
                records[line] = cells
            line = first_line + reader.line_num
    except csv.Error as error:
        raise InputError(f"line {line}: {error}.") from None
    return records


def _refuse_strays(unread: pd.DataFrame, rows: pd.DataFrame, wanted: list[str]) -> None:
    """Refuse the rows that were meant to count, but whose technology is left out or whose parameter is misnamed."""
    for line in rows.index[rows["technology"] == ""][:1]:
        raise InputError(f"line {line}: the technology is empty. Name it in every row.")
    given = set(zip(rows["technology"], rows["parameter"], strict=True))
    # The files have many efficiencies under near names, which are other quantities.
    costly = [name for name in wanted if name not in ("efficiency", "capture rate")]
    for name, group in unread.groupby("parameter"):
        key = str(name).lower()
        meant = [_OTHER_NAMES[key]] if key in _OTHER_NAMES else difflib.get_close_matches(key, costly, 1, MISSPELT)
        for line, technology in group["technology"].items() if meant else ():
            if (technology, meant[0].lower()) not in given:
                raise InputError(
                    f"line {line}: the parameter {name!r} is not read. Name it {meant[0]!r}, or delete the row."
                )


def _values(rows: pd.DataFrame, notation: Notation) -> pd.Series:
    """The rows' numbers, with NaN for an empty cell."""
    filled = rows[rows["value"] != ""]

    def place(i: int) -> str:
        return f"line {filled.index[i]}, the {filled['parameter'].iloc[i]} of {filled['technology'].iloc[i]!r}"

    # A spreadsheet shows 0.02 as 2%, which is then 2 in a unit of percent and 0.02 in any other.
    cells = [
        cell.removesuffix("%").strip() if unit.startswith("%") else cell
        for cell, unit in zip(filled["value"], filled["unit"], strict=True)
    ]
    values = read_numbers(cells, place, notation) if cells else np.empty(0)
    return pd.Series(values, filled.index).reindex(rows.index)


def _years(rows: pd.DataFrame, year: int | None, file_name: str) -> pd.Series | int:
    if year is not None:
        return year
    if "year" in rows and all(re.fullmatch(r"\d{4}", cell) for cell in rows["year"]):
        return rows["year"].astype(int)
    if len(named := _YEAR_IN_NAME.findall(file_name)) != 1:
        raise InputError("its name does not say the year. Name it like costs_2030.csv, or give a dict by year.")
    return int(named[0])
