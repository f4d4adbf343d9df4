"""Reading the cost files of PyPSA's technology-data into the package's units."""

from __future__ import annotations

import difflib
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from pypsa_msep import log
from pypsa_msep.costs.rows import HEADER, MISSPELT, read_rows
from pypsa_msep.errors import InputError
from pypsa_msep.profiles.decoding import encoding_advice

logger = log.Logger(__name__)

File: TypeAlias = str | os.PathLike[str]

CURRENCY_SIGNS = {"€": "EUR", "£": "GBP"}  # several currencies write "$"
INVESTMENT_UNIT = re.compile(
    r"(?P<currency>[A-Z]{3}|[€$£])\s*/\s*\(?(?P<prefix>[kMG])W(?P<energy>h)?(?P<of>[^/*]*?)\)?"
    r"(?P<length>\s*[/*]\s*km\)?)?(?P<yearly>/year)?"
)
PER_MW = {"k": 1e3, "M": 1.0, "G": 1e-3}
SHARES = {"%/year": 0.01, "%/a": 0.01, "%": 0.01, "per unit": 1.0, "p.u.": 1.0, "per unit (in lhv)": 1.0}
# Each parameter of the files has a column in the table, and a factor for each unit that it may have.
PARAMETERS = {
    "fom": ("om_share", SHARES),
    "lifetime": ("lifetime", {"years": 1.0, "year": 1.0, "a": 1.0}),
    "discount rate": ("discount_rate", SHARES),
    "efficiency": ("efficiency", SHARES),
}
# The files do not say which side of a converter a cost refers to. These are technology-data's conventions.
BY_INPUT = re.compile(r"electroly|SOEC|inverter|(?<!dis)charger|grid|Gasnetz|^SMR", re.IGNORECASE)
BY_OUTPUT = re.compile(r"CGT|CHP|allam|^oil$|discharger|boiler|heat pump|heater|fuel cell|firing", re.IGNORECASE)
COLUMNS = ["overnight_cost", "per", "side", "om_share", "lifetime", "discount_rate", "efficiency", "source_unit"]


def read_costs(
    files: File | Iterable[File] | Mapping[int, File], *, encoding: str | None = None, decimal: str | None = None
) -> pd.DataFrame:
    """Read the cost files of technology-data as one table by technology and year.

    Pass the table to `make_pathway`, or one technology's rows as `costs=` to `make_staged` or an `add_*` call.
    They take the investment, the fixed O&M, the lifetime and the discount rate, and interpolate between the years.
    Efficiencies, variable O&M and fuel prices stay as the network has them.

    Parameters
    ----------
    files : path, list of paths or dict
        Files named like `costs_2030.csv`, or their folder. A dict by year takes files of any name.
    encoding : str, optional
        The files' encoding, such as ``"cp1252"``. By default it is detected, which may garble a name or a unit that is
        not in UTF-8 or UTF-16.
    decimal : {".", ","}, optional
        The decimal mark. It is needed if no value shows whether a number such as ``1.383`` has thousands or decimals.

    Returns
    -------
    pandas.DataFrame
        Indexed by technology and year. `overnight_cost` is in the files' currency `per` "MW", "MWh" or "MW km", and
        `side` says whether that is a converter's "input" or "output". `om_share` and `discount_rate` are shares per
        year, and `lifetime` is in years. Where a unit has no such form, such as EUR/vehicle, `problem` says so, and
        using that technology is an error.

    Raises
    ------
    InputError
        If a file is missing, names no year, lacks one of technology-data's columns, contradicts itself or has a
        number that could mean two things.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> folder = pathlib.Path(tempfile.mkdtemp())
    >>> rows = ["technology,parameter,value,unit", "wind,investment,1200,EUR/kW", "wind,lifetime,30,years"]
    >>> _ = (folder / "costs_2030.csv").write_text("\\n".join(rows))
    >>> float(pypsa_msep.read_costs(folder).at[("wind", 2030), "overnight_cost"])
    1200000.0
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"`decimal` is {decimal!r} and must be '.' or ','.")
    wanted = ["investment", *PARAMETERS]
    tables = [read_rows(path, year, wanted, encoding, decimal) for year, path in _files_by_year(files)]
    rows = _with_one_spelling(pd.concat(tables, ignore_index=True)).drop_duplicates([*HEADER, "year"])
    if (twice := rows.duplicated(["technology", "parameter", "year"])).any():
        first = rows[twice].iloc[0]
        raise InputError(
            f"{first['place']}: has a second {first['parameter']} of {first['technology']!r} for {first['year']}. "
            "Keep one row, or one `scenario` and `financial_case` if the file lists several."
        )
    units = rows.loc[rows["parameter"] == "investment", "unit"]
    currencies = units.map(lambda unit: unit.partition("/")[0].strip()).replace(CURRENCY_SIGNS)
    if currencies.empty:
        raise InputError("The cost files have no row whose parameter is 'investment'.")
    currency = currencies.value_counts().index[0]
    entries: dict[tuple[str, int], dict] = {}
    for row in rows.to_dict("records"):
        entry = entries.setdefault((row["technology"], row["year"]), {"problem": ""})
        found = _investment(row, currency) if row["parameter"] == "investment" else _other(row)
        entry |= found | {"problem": entry["problem"] or found.get("problem", "")}
    for (technology, year), entry in entries.items():
        if "source_unit" not in entry:
            entry["problem"] = f"{technology!r} has no investment for {year}."
    _flag_misspelt(rows, entries)
    logger.info("Assets take investment, fixed O&M and lifetime from cost files, but no efficiency, VOM or fuel price.")
    index = pd.MultiIndex.from_tuples(entries, names=["technology", "year"])
    table = pd.DataFrame(list(entries.values()), index, [*COLUMNS, "problem"]).sort_index()
    words = ["per", "side", "source_unit"]
    return table.astype(dict.fromkeys(words, object)).fillna(dict.fromkeys(words, ""))


def _files_by_year(files: File | Iterable[File] | Mapping[int, File]) -> list[tuple[int | None, Path]]:
    given = [files] if isinstance(files, str | os.PathLike) or not isinstance(files, Iterable) else files
    pairs = list(given.items()) if isinstance(given, Mapping) else [(None, each) for each in given]
    found: list[tuple[int | None, Path]] = []
    for year, file in pairs:
        if not isinstance(file, str | os.PathLike) or not (year is None or str(year).isdigit()):
            raise InputError(f"read_costs takes paths, or a dict of paths by year, and not {files!r}.")
        path = Path(file).expanduser()
        if not path.is_dir():
            found.append((None if year is None else int(year), path))
        elif inside := [each for each in path.iterdir() if re.fullmatch(r"costs_\d{4}\.csv", each.name.lower())]:
            found += [(None, each) for each in sorted(inside)]
        else:
            raise InputError(f"{path}: has no file named like costs_2030.csv.")
    if not found:
        raise InputError("read_costs was given no files.")
    return found


def _with_one_spelling(rows: pd.DataFrame) -> pd.DataFrame:
    """Names that differ only in case, spaces, hyphens or underscores all take the spelling of their investment."""
    keys = rows["technology"].map(lambda name: re.sub(r"[\s_-]+", "", name.casefold()))
    by_rank = rows.sort_values("parameter", key=lambda parameter: parameter != "investment", kind="stable")
    return rows.assign(technology=keys.map(by_rank["technology"].groupby(keys).first()))


def _flag_misspelt(rows: pd.DataFrame, entries: dict[tuple[str, int], dict]) -> None:
    """A row for a name that has no investment may be meant for a near namesake, which then lacks that row."""
    priced = rows.loc[rows["parameter"] == "investment", "technology"].unique().tolist()
    given = set(zip(rows["technology"], rows["parameter"], rows["year"], strict=True))
    for row in rows[~rows["technology"].isin(priced) & (rows["parameter"] != "efficiency")].to_dict("records"):
        for name in difflib.get_close_matches(row["technology"], priced, n=1, cutoff=MISSPELT):
            entry = entries.get((name, row["year"]))
            if entry and not entry["problem"] and (name, row["parameter"], row["year"]) not in given:
                entry["problem"] = (
                    f"{row['place']}: {row['technology']!r} has no investment, so this row may be meant for {name!r}. "
                    "Correct its name, or delete it."
                )


def _investment(row: dict, currency: str) -> dict:
    technology, unit = row["technology"], row["unit"]
    found = {"source_unit": unit}
    match = INVESTMENT_UNIT.fullmatch(unit)
    if np.isnan(row["value"]):
        return found | {"problem": f"{technology!r} has no investment for {row['year']}."}
    if match is None or match["yearly"] or (match["energy"] and match["length"]):
        fault = f"The investment of {technology!r} is in {unit}, which is no cost per MW or MWh."
        return found | {"problem": fault + _if_garbled(row)}
    if CURRENCY_SIGNS.get(match["currency"], match["currency"]) != currency:
        return found | {"problem": f"The investment of {technology!r} is in {unit}, but most are in {currency}."}
    per = "MWh" if match["energy"] else "MW km" if match["length"] else "MW"
    side = _side(technology, match["of"].strip(" _").lower()) if per == "MW" else ""
    return found | {"overnight_cost": row["value"] * PER_MW[match["prefix"]], "per": per, "side": side}


def _side(technology: str, product: str) -> str:
    """Whether a cost per kW of `product`, which may be unnamed, refers to what goes in or to what comes out."""
    for side in ("input", "output"):
        if side in product:
            return side
    if BY_INPUT.search(technology):
        return "output" if product == "h2" else "input"
    if product == "th" and "to hydrogen" in technology:  # either fuel may be meant
        return ""
    return "output" if product or BY_OUTPUT.search(technology) else ""


def _other(row: dict) -> dict:
    column, factors = PARAMETERS[row["parameter"]]
    if (factor := factors.get(row["unit"].lower())) is not None and not np.isnan(row["value"]):
        return {column: row["value"] * factor}
    if column == "efficiency":  # no cost depends on it, and vehicles have theirs per km
        return {}
    shown = "is empty" if np.isnan(row["value"]) else f"is in {row['unit']!r}, and not in {next(iter(factors))!r}"
    return {
        "problem": f"The {row['parameter'].replace('fom', 'FOM')} of {row['technology']!r} {shown}.{_if_garbled(row)}"
    }


def _if_garbled(row: dict) -> str:
    """No encoding garbles a unit into plain ASCII."""
    return "" if row["unit"].isascii() else f" {encoding_advice(row['encoding'])}"
