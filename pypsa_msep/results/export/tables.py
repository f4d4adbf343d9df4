"""Every table in flat form, with its units in its headers or in a column, ready to be written as CSV or Excel."""

from __future__ import annotations

from functools import partial
from os import PathLike
from pathlib import Path

import pandas as pd

from pypsa_msep.errors import InputError
from pypsa_msep.network import records
from pypsa_msep.network.ties import stored_ties, tie_table
from pypsa_msep.network.vintages import staged_table
from pypsa_msep.output import WORKBOOK, replacing, write_table
from pypsa_msep.policies.prices import policy_prices
from pypsa_msep.results.balance import balance
from pypsa_msep.results.capacities import by_technology, capacities_by, study_builds
from pypsa_msep.results.carbon_balance import carbon_balance
from pypsa_msep.results.carriers import bus_carriers
from pypsa_msep.results.costs import costs, costs_by
from pypsa_msep.results.decisions import BREAK_EVEN, RANGES, REGRET, stored_table
from pypsa_msep.results.energy import emissions, energy
from pypsa_msep.results.export.workbook import write_workbook
from pypsa_msep.results.groups import has_countries
from pypsa_msep.results.levelised.indices import indices
from pypsa_msep.results.levelised.products import products
from pypsa_msep.results.levelised.trading import levelised_costs
from pypsa_msep.results.market_values import market_values
from pypsa_msep.results.notices import notices
from pypsa_msep.results.prices import prices
from pypsa_msep.results.report.inputs import spelt
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.storage import discharge_events
from pypsa_msep.results.storage_table import storage_table
from pypsa_msep.results.stranded import has_limited_foresight, stranded
from pypsa_msep.results.stress import stored_stress_test
from pypsa_msep.results.supply_chain import is_sector_coupled
from pypsa_msep.results.views import by_future

ASSET_INPUTS = ["carrier", "bus", "bus0", "bus1", "size", "efficiency", "marginal_cost", "capital_cost", "build_year"]


def tables(solved: Solved) -> dict[str, pd.DataFrame]:
    """By file stem. `capacities` and `builds` are in the study's units."""
    money = {"currency": solved.currency}
    found = {
        "products": products(solved).reset_index().assign(**money),
        "capacities": by_future(solved, by_technology).rename(columns=str).reset_index(),
        "builds": by_future(solved, study_builds).reset_index(),
        "costs": costs(solved).reset_index().assign(**money),
        "energy": energy(solved).reset_index(),
        "balances": balance(solved).reset_index(),
        "prices": prices(solved).reset_index().assign(**money),
        "emissions": emissions(solved).reset_index().assign(**money),
        "indices": indices(solved).reset_index(),
        "levelised_costs": levelised_costs(solved).reset_index().assign(**money),
        "market_values": market_values(solved).reset_index().assign(**money),
    }
    if len(stores := by_future(solved, storage_table)):
        found["storage"] = stores.reset_index().assign(**money)
    for key in (RANGES, BREAK_EVEN, REGRET):
        if (table := stored_table(solved, key)) is not None:
            found[key] = table.rename(columns=str).reset_index()
    has_place = {"bus": not bus_carriers(solved).is_unique, "country": has_countries(solved)}
    for place in (place for place, present in has_place.items() if present):
        found[f"capacities_by_{place}"] = (
            by_future(solved, partial(capacities_by, by=place)).rename(columns=str).reset_index()
        )
        found[f"costs_by_{place}"] = costs_by(solved, place).reset_index().assign(**money)
    if is_sector_coupled(solved):
        found["carbon_balance"] = carbon_balance(solved, ["sector", "technology"]).reset_index()
    if len(policies := policy_prices(solved.n)):
        found["policies"] = policies.reset_index().assign(**money)
    if has_limited_foresight(solved):
        found["stranded"] = stranded(solved).reset_index().assign(**money)
    if (stress := stored_stress_test(solved)) is not None:
        found["stress_test"] = stress.reset_index().assign(**money)
    found |= {"discharge_events": discharge_events(solved), "convergence": convergence(solved).assign(**money)}
    return found


def write_tables(solved: Solved, folder: Path) -> None:
    """Every table as a CSV file, and all of them as one workbook."""
    found = tables(solved)
    for stem, table in found.items():
        write_table(table, folder / f"{stem}.csv")
    write_workbook({"about": about(solved)} | found | inputs(solved), folder / WORKBOOK)


def to_excel(solved: Solved, file: str | PathLike[str]) -> None:
    path = Path(file)
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"{path}: the name of a workbook must end in .xlsx")
    found = {"about": about(solved)} | tables(solved) | inputs(solved)
    try:
        with replacing(path) as scratch:
            write_workbook(found, scratch)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def about(solved: Solved) -> pd.DataFrame:
    """What a reader of the workbook alone needs to know of the plan."""
    facts = {
        "name": solved.name,
        "currency": solved.currency,
        "net present cost": solved.npc,
        "condition": solved.record.get("condition"),
        "gap": solved.record.get("gap"),
        "weather": solved.study.get("weather"),
        "hours of snapshots that are scaled to a year": None if (solved.per_year == 1).all() else solved.hours[0],
        "pypsa-msep": solved.record.get("versions", {}).get("pypsa-msep"),
    }
    known = [fact for fact in facts.items() if fact[1] is not None]
    return pd.DataFrame(known + [("notice", text) for text in notices(solved)], columns=["item", "value"])


def inputs(solved: Solved) -> dict[str, pd.DataFrame]:
    """What went into the plan, apart from its series. Only the workbook has these sheets."""
    n, study = solved.n, pd.json_normalize(solved.study.get("inputs", {})).T
    sizes = {}
    for component in solved.components:
        table = solved.static(component).rename(columns={records.NOMINAL[component]: "size"})
        sizes[component] = table.reindex(columns=ASSET_INPUTS)
    limits = records.static(n, "GlobalConstraint").drop(records.GUARD, errors="ignore")
    found = {
        "input_study": pd.DataFrame({"key": study.index, "value": [spelt(each) for each in study.to_numpy().flat]}),
        "input_stages": solved.stages.reset_index(names="period"),
        "input_assets": pd.concat(sizes, names=["component", "name"]).dropna(axis=1, how="all").reset_index(),
        "input_investments": staged_table(n).reset_index(),
        "input_limits": limits[["type", "investment_period", "carrier_attribute", "sense", "constant"]].reset_index(),
        "input_ties": tie_table(list(stored_ties(n))),
    }
    return {name: table for name, table in found.items() if len(table)}


def convergence(solved: Solved) -> pd.DataFrame:
    """Bounds and gap after each barrier iteration and each round."""
    numbers = ["lower_bound", "upper_bound", "gap", "seconds"]
    table = pd.DataFrame(solved.record.get("history", []), columns=["phase", "step", *numbers])
    return table.astype(dict.fromkeys(numbers, float))
