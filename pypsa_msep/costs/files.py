"""Reading the cost files of PyPSA's technology-data into the package's units."""

from __future__ import annotations

import io
import logging
import os
import re
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from pypsa_msep.errors import InputError
from pypsa_msep.network.by_asset import few

logger = logging.getLogger(__name__)

File: TypeAlias = str | os.PathLike[str]

HEADER = ["technology", "parameter", "value", "unit"]
YEAR_IN_NAME = re.compile(r"(?<!\d)(?:19|20|21)\d\d(?!\d)")
INVESTMENT_UNIT = re.compile(
    r"(?P<currency>[A-Z]{3}|[€$£])\s*/\s*\(?(?P<prefix>[kMG])W(?P<energy>h)?(?P<of>[^/*]*?)\)?"
    r"(?P<length>\s*[/*]\s*km\)?)?(?P<yearly>/year)?"
)
PER_MW = {"k": 1e3, "M": 1.0, "G": 1e-3}
SHARES = {"%/year": 0.01, "%/a": 0.01, "%": 0.01, "per unit": 1.0, "p.u.": 1.0, "per unit (in lhv)": 1.0}
# By parameter of the files: its column in the table, and the factor of each unit that it may have.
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


def read_costs(files: File | Iterable[File] | Mapping[int, File]) -> pd.DataFrame:
    """Read the cost files of technology-data as one table by technology and year.

    Pass the table to `make_pathway`, or one technology's rows as `costs=` to `make_staged` or an `add_*` call.
    They take the investment, the fixed O&M, the lifetime and the discount rate, and interpolate between the years.
    Efficiencies, variable O&M and fuel prices stay as the network has them.

    Parameters
    ----------
    files : path, list of paths or dict
        Files named like `costs_2030.csv`, or their folder. A dict by year takes files of any name.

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
        If a file is missing, names no year, lacks one of technology-data's columns or contradicts itself.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> folder = pathlib.Path(tempfile.mkdtemp())
    >>> rows = ["technology,parameter,value,unit", "wind,investment,1200,EUR/kW", "wind,lifetime,30,years"]
    >>> _ = (folder / "costs_2030.csv").write_text("\\n".join(rows))
    >>> float(pypsa_msep.read_costs(folder).at[("wind", 2030), "overnight_cost"])
    1200000.0
    """
    rows = pd.concat([_read_file(path, year) for year, path in _files_by_year(files)], ignore_index=True)
    rows = rows[rows["parameter"].isin(["investment", *PARAMETERS])].drop_duplicates([*HEADER, "year"])
    if (twice := rows.duplicated(["technology", "parameter", "year"])).any():
        first = rows[twice].iloc[0]
        raise InputError(
            f"{first['file']}: has a second {first['parameter']} of {first['technology']!r} for {first['year']}."
        )
    currencies = rows.loc[rows["parameter"] == "investment", "unit"].str.split("/").str[0].str.strip()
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


def _read_file(path: Path, year: int | None) -> pd.DataFrame:
    lines = _text(path).splitlines(keepends=True)
    start = next((i for i, line in enumerate(lines) if all(key in line.lower() for key in HEADER)), None)
    if start is None:
        raise InputError(f"{path}: needs the columns of technology-data: {', '.join(HEADER)}.")
    separator = max(",;\t", key=lines[start].count)
    try:
        table = pd.read_csv(
            io.StringIO("".join(lines[start:])), sep=separator, dtype=str, na_filter=False, skipinitialspace=True,
            index_col=False, usecols=lambda column: column.strip().lower() in (*HEADER, "year"),
        )  # fmt: skip
    except ValueError as error:
        raise InputError(f"{path}: is not a CSV table. {error}") from None
    table = table.rename(columns=lambda column: column.strip().lower()).apply(lambda column: column.str.strip())
    if not set(HEADER) <= set(table):
        raise InputError(f"{path}: needs the columns of technology-data: {', '.join(HEADER)}.")
    table = table[table["technology"] != ""]
    if year is None and "year" in table and table["year"].str.fullmatch(r"\d{4}").all():
        years = table["year"].astype(int)
    elif year is not None or len(YEAR_IN_NAME.findall(path.name)) == 1:
        years = year or int(YEAR_IN_NAME.findall(path.name)[0])
    else:
        raise InputError(
            f"{path}: its name does not say the year. Name it like costs_2030.csv, or give a dict by year."
        )
    text = table["value"]
    if separator != "," and not text.str.contains(".", regex=False).any():  # a spreadsheet's decimal commas
        text = text.str.replace(",", ".")
    values, parameter = pd.to_numeric(text, errors="coerce"), table["parameter"].str.lower().str.rstrip(".:")
    if (wrong := ~np.isfinite(values) & (text != "") & parameter.isin(["investment", *PARAMETERS])).any():
        first = table[wrong].iloc[0]
        raise InputError(
            f"{path}: the {first['parameter']} of {first['technology']!r} is {first['value']!r}, which is no number. "
            f"This concerns {few(table.loc[wrong, 'technology'])}."
        )
    return table.assign(value=values, parameter=parameter, year=years, file=str(path))


def _text(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read. {error.strerror}.") from None
    # The columns that are read are plain ASCII, so a source's name may be garbled without harm.
    text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
    return unicodedata.normalize("NFKC", text)


def _investment(row: dict, currency: str) -> dict:
    technology, unit = row["technology"], row["unit"]
    found = {"source_unit": unit}
    match = INVESTMENT_UNIT.fullmatch(unit)
    if np.isnan(row["value"]):
        return found | {"problem": f"{technology!r} has no investment for {row['year']}."}
    if match is None or match["yearly"] or (match["energy"] and match["length"]):
        return found | {"problem": f"The investment of {technology!r} is in {unit}, which is no cost per MW or MWh."}
    if match["currency"] != currency:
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
    return {"problem": f"The {row['parameter'].replace('fom', 'FOM')} of {row['technology']!r} {shown}."}
