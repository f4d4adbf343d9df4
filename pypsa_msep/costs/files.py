"""Reading the cost files of PyPSA's technology-data into the package's units."""

from __future__ import annotations

import difflib
import os
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from pypsa_msep.costs.rows import MISSPELT, read_rows
from pypsa_msep.costs.units import basis, currency_code, read_unit
from pypsa_msep.costs.variants import choose_variant
from pypsa_msep.errors import InputError
from pypsa_msep.network.arguments import POSITIVE
from pypsa_msep.network.by_asset import few
from pypsa_msep.profiles.decoding import encoding_advice

File: TypeAlias = str | os.PathLike[str]

SHARES = {"%/year": 0.01, "%/a": 0.01, "%": 0.01, "per unit": 1.0, "p.u.": 1.0, "per unit (in lhv)": 1.0}
# Each parameter of the files has a column in the table, and a factor for each unit that it may have.
PARAMETERS = {
    "fom": ("om_share", SHARES),
    "lifetime": ("lifetime", {"years": 1.0, "year": 1.0, "a": 1.0}),
    "discount rate": ("discount_rate", SHARES),
    "efficiency": ("efficiency", SHARES),
    "capture rate": ("capture_rate", SHARES),
}
UNPRICED = ("efficiency", "capture rate", "fuel")  # A name may have these without any investment.
PRICES = ("investment", "vom", "fuel")
NUMBERS = ["overnight_cost", "om_share", "lifetime", "discount_rate", "efficiency", "capture_rate", "vom", "fuel"]
# A whole storage plant has these, where the files give the efficiencies as "NAME charge" and "NAME discharge".
OF_A_STORE = ["efficiency_store", "efficiency_dispatch", "max_hours"]
HOURS = {"iron-air battery": 100.0}  # Its cost per MWh is that of a plant with these hours, as in PyPSA-Eur.
WORDS = ["per", "side", "product", "source_unit", "vom_per", "vom_side", "vom_product", "vom_problem", "problem"]


def read_costs(
    files: File | Iterable[File] | Mapping[int, File],
    *,
    scenario: str | None = None,
    financial_case: str | None = None,
    exchange_rates: Mapping[str, float] | None = None,
    operation: bool = True,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read the cost files of technology-data as one table by technology and year.

    Pass the table to `make_pathway`, or one technology's rows as `costs=` to `make_staged` or an `add_*` call.
    They take the investment, the fixed O&M, the lifetime and the discount rate, and interpolate between the years.
    An asset that states no efficiency or no marginal cost takes the files' efficiency or variable O&M too.

    Parameters
    ----------
    files : path, list of paths or dict
        Files named like `costs_2030.csv`, or their folder. A dict by year takes files of any name.
    scenario, financial_case : str, optional
        Which rows to take of a technology that has several, such as ``"Moderate"`` and ``"Market"`` in the US files.
    exchange_rates : dict, optional
        The value of one unit of each currency in the plan's, as in ``{"USD": 0.92}``. The files' most common currency
        is the plan's, unless it has a rate here. A technology in any other currency without a rate is refused.
    operation : bool, default True
        Whether assets take efficiencies and variable O&M from this table.
    encoding : str, optional
        The files' encoding, such as ``"cp1252"``. By default it is detected, which may garble a name or a unit that is
        not in UTF-8 or UTF-16.
    decimal : {".", ","}, optional
        The decimal mark. It is needed if no value shows whether a number such as ``1.383`` has thousands or decimals.

    Returns
    -------
    pandas.DataFrame
        Indexed by technology and year. `overnight_cost` is `per` "MW", "MWh", "t/h", "MW km" or the like. `side` and
        `product` say which port of a converter that refers to. `om_share` and `discount_rate` are shares per year,
        `lifetime` is in years, and `fuel` is per MWh. `vom` has its own `vom_per`, `vom_side` and `vom_product`. Where
        a unit has no such form, such as EUR/vehicle, `problem` says so, and using that technology is an error.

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
    if not isinstance(operation, bool):
        raise InputError(f"`operation` is {operation!r} and must be True or False.")
    tables = [read_rows(path, year, [*PRICES, *PARAMETERS], encoding, decimal) for year, path in _files_by_year(files)]
    rows = _with_one_spelling(pd.concat(tables, ignore_index=True))
    rows, open_choices = choose_variant(rows, {"scenario": scenario, "financial_case": financial_case})
    if (twice := rows.duplicated(["technology", "parameter", "year"])).any():
        first = rows[twice].iloc[0]
        raise InputError(
            f"{first['place']}: has a second {first['parameter']} of {first['technology']!r} for {first['year']}. "
            "Keep one row."
        )
    if not (rows["parameter"] == "investment").any():
        raise InputError("The cost files have no row whose parameter is 'investment'.")
    rates = _rates(rows, exchange_rates)
    entries: dict[tuple[str, int], dict] = {}
    for row in rows.to_dict("records"):
        entry = entries.setdefault((row["technology"], row["year"]), {"problem": ""})
        found = _price(row, rates) if row["parameter"] in PRICES else _other(row)
        entry |= found | {"problem": entry["problem"] or found.get("problem", "")}
    for (technology, year), entry in entries.items():
        if "source_unit" not in entry:
            entry["problem"] = f"{technology!r} has no investment for {year}."
        if technology in open_choices:
            entry |= dict.fromkeys(NUMBERS, np.nan) | {"problem": open_choices[technology]}
    _flag_misspelt(rows, entries)
    for (technology, year), entry in entries.items():
        ways = [entries.get((f"{technology} {way}", year), {}).get("efficiency") for way in ("charge", "discharge")]
        entry |= dict(zip(OF_A_STORE, [*ways, HOURS.get(technology)], strict=True))
    index = pd.MultiIndex.from_tuples(entries, names=["technology", "year"])
    table = pd.DataFrame(list(entries.values()), index, [*NUMBERS, *OF_A_STORE, *WORDS]).sort_index()
    table = table.astype(dict.fromkeys(WORDS, object) | dict.fromkeys([*NUMBERS, *OF_A_STORE], float))
    return table.fillna(dict.fromkeys(WORDS, "")).assign(operation=operation)


def _rates(rows: pd.DataFrame, given: Mapping[str, float] | None) -> dict[str, float]:
    """The value of each currency that can be used. The first is the files' most common one."""
    units = rows.loc[rows["parameter"].isin(PRICES)].sort_values("parameter", key=lambda names: names != "investment")
    used = pd.Series([unit.currency for unit in map(read_unit, units["unit"]) if unit], dtype=object).value_counts()
    rates = dict.fromkeys(used.index[:1], 1.0)
    if not isinstance(given, Mapping | None):
        raise InputError(f"exchange_rates is {given!r}; it must be a dict by currency, as in {{'USD': 0.92}}.")
    for currency, rate in (given or {}).items():
        if not (isinstance(rate, Real) and not isinstance(rate, bool) and POSITIVE.holds(rate)):
            raise InputError(f"exchange_rates has {rate!r} for {currency!r}; it must be {POSITIVE.words}.")
        if currency_code(str(currency)) not in used:
            raise InputError(f"exchange_rates has {currency!r}, but the files' costs are in {few(used.index)}.")
        rates[currency_code(str(currency))] = float(rate)
    return rates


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
    for row in rows[~rows["technology"].isin(priced) & ~rows["parameter"].isin(UNPRICED)].to_dict("records"):
        for name in difflib.get_close_matches(row["technology"], priced, n=1, cutoff=MISSPELT):
            entry = entries.get((name, row["year"]))
            if entry and not entry["problem"] and (name, row["parameter"], row["year"]) not in given:
                entry["problem"] = (
                    f"{row['place']}: {row['technology']!r} has no investment, so this row may be meant for {name!r}. "
                    "Correct its name, or delete it."
                )


def _price(row: dict, rates: dict[str, float]) -> dict:
    """An investment, a variable cost or a fuel price. A fault in either of the last two matters only if it is used."""
    technology, parameter, unit = row["technology"], row["parameter"], read_unit(row["unit"])
    is_investment = parameter == "investment"
    found: dict = {"source_unit": row["unit"]} if is_investment else {}
    start = f"The {parameter.replace('vom', 'VOM')} of {technology!r}"
    if unit and is_investment and unit.per == "MWh" and "resistive heater" in technology:  # The files misprint it.
        unit = unit._replace(per="MW")
    if np.isnan(row["value"]):
        fault = f"{technology!r} has no investment for {row['year']}." * is_investment
    elif unit is None or not (is_investment or unit.per == "MWh" or (parameter, unit.per) == ("vom", "t")):
        meant = "MW, MWh or tonne" if is_investment else "MWh or tonne"
        fault = f"{start} is in {row['unit']}, which is no cost per {meant}.{_if_garbled(row)}"
    elif unit.currency not in rates:
        fault = f"{start} is in {row['unit']}, but most are in {next(iter(rates))}. Give read_costs its exchange_rates."
    else:
        value, (side, product) = row["value"] * unit.factor * rates[unit.currency], basis(technology, unit)
        if is_investment:
            side = side if unit.per == "MW" else ""
            return found | {"overnight_cost": value, "per": unit.per, "side": side, "product": product}
        if parameter == "fuel":
            return {"fuel": value}
        named = {"vom_side": side, "vom_product": product} if unit.of else {}
        return {"vom": value, "vom_per": "MW" if unit.per == "MWh" else "t/h", **named}
    return {} if parameter == "fuel" else found | {"problem" if is_investment else "vom_problem": fault}


def _other(row: dict) -> dict:
    column, factors = PARAMETERS[row["parameter"]]
    if (factor := factors.get(row["unit"].lower())) is not None and not np.isnan(row["value"]):
        return {column: row["value"] * factor}
    if column in ("efficiency", "capture_rate"):  # Vehicles have their efficiency per km.
        return {}
    shown = "is empty" if np.isnan(row["value"]) else f"is in {row['unit']!r}, and not in {next(iter(factors))!r}"
    return {
        "problem": f"The {row['parameter'].replace('fom', 'FOM')} of {row['technology']!r} {shown}.{_if_garbled(row)}"
    }


def _if_garbled(row: dict) -> str:
    """No encoding garbles a unit into plain ASCII."""
    return "" if row["unit"].isascii() else f" {encoding_advice(row['encoding'])}"
