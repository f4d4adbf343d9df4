"""The tonnes of each emitter, as terms for the model and as figures of a solved network."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.errors import SolveError
from pypsa_msep.network import records
from pypsa_msep.network.assets import Asset
from pypsa_msep.network.injections import CONSTANT, Term, Timeline, scaled
from pypsa_msep.network.storage import CYCLIC, LEVEL
from pypsa_msep.policies.carbon.emitters import Inventory
from pypsa_msep.policies.carbon.entries import AIR, DRAWN, LEVEL_FALL, PRIMARY_ENERGY, STORED, Emitter


def tonnes(timeline: Timeline, emitters: Iterable[Emitter]) -> list[Term]:
    """Terms whose sum over a stage's snapshots is a year's emissions."""
    terms = []
    for emitter in emitters:
        factor = emitter.sign * emitter.measure * np.array(emitter.factor.values)[:, None]
        if emitter.flow == LEVEL_FALL and emitter.reason in (AIR, STORED) and not timeline.has_one_weighting:
            # Its level follows the `stores` weighting, and the flows that it stands for count with another.
            power = _withdrawn(timeline, emitter.asset)
            terms += scaled(power, factor * timeline.hours["generators"])
            continue
        if emitter.flow == LEVEL_FALL:
            terms += scaled(_taken_from(timeline, emitter.asset), factor)
            continue
        if emitter.flow == PRIMARY_ENERGY:
            power = timeline.primary_energy(emitter.asset)
        else:
            power = scaled(timeline.injection(emitter.asset, emitter.port), -1 if emitter.flow == DRAWN else 1)
        terms += scaled(scaled(power, factor), timeline.hours["generators"])
    return terms


def _taken_from(timeline: Timeline, store: Asset) -> list[Term]:
    """The fall in a store's level over each stage, plus its net inflow.

    The level before a stage follows from the balance of its first snapshot, so that no term reaches into another stage.
    """
    hours, level = timeline.hours["stores"], LEVEL[store.component]
    inflow = []
    if store.component == "StorageUnit":
        inflow = [Term(store, CONSTANT, hours * timeline.series(store, "inflow") * _in_service(timeline, store))]
        inflow.append(Term(store, "spill", -hours))
    withdrawn = scaled(_withdrawn(timeline, store), hours) + scaled(inflow, -1)
    is_first, is_last = np.diff(timeline.stage, prepend=-1) != 0, np.diff(timeline.stage, append=-1) != 0
    kept = (1 - timeline.series(store, "standing_loss")) ** hours
    start = is_first / np.where(_continues(timeline, store) & (kept > 0), kept, 1.0)
    return [*scaled([Term(store, level, 1.0), *withdrawn], start), Term(store, level, -1.0 * is_last), *inflow]


def _withdrawn(timeline: Timeline, store: Asset) -> list[Term]:
    """The power by which dispatch lowers a store's level."""
    if store.component == "Store":
        return [Term(store, "p", 1.0)]
    return [
        Term(store, "p_dispatch", 1 / timeline.series(store, "efficiency_dispatch")),
        Term(store, "p_store", -timeline.series(store, "efficiency_store")),
    ]


def _in_service(timeline: Timeline, store: Asset) -> np.ndarray:
    if not timeline.n.has_periods:
        return np.ones(len(timeline.stage), dtype=bool)
    year, built = timeline.periods.to_numpy()[timeline.stage], store.row["build_year"]
    return (built <= year) & (year < built + store.row["lifetime"])


def _continues(timeline: Timeline, store: Asset) -> np.ndarray | bool:
    """Whether a stage starts from an earlier level, on which, unlike on the initial one, there is a standing loss."""
    row, flag = store.row, CYCLIC[store.component]
    if timeline.n.has_periods and (row[f"{flag}_per_period"] or row[f"{LEVEL[store.component]}_initial_per_period"]):
        return bool(row[f"{flag}_per_period"])
    return row[flag] | (np.cumsum(_in_service(timeline, store)) > 1)


def yearly_tonnes(n: Network, emitters: Iterable[Emitter]) -> dict[tuple[str, str], np.ndarray]:
    """[scenario, stage], by (component, name)."""
    timeline = Timeline(n)
    found: dict[tuple[str, str], np.ndarray] = {}
    for emitter in emitters:
        key = emitter.asset.component, emitter.asset.name
        found[key] = found.get(key, 0.0) + timeline.by_stage(tonnes(timeline, [emitter]))
    return found


def by_asset(n: Network, emitters: Iterable[Emitter]) -> pd.DataFrame:
    """The same as `emissions`, for these emitters alone."""
    if not n.is_solved:
        raise SolveError(records.NO_PLAN)
    found = {key: records.probabilities(n) @ each for key, each in yearly_tonnes(n, emitters).items()}
    columns = pd.MultiIndex.from_tuples(list(found), names=["component", "name"])
    return pd.DataFrame(found, index=records.periods(n), columns=columns, dtype=float)


def emissions(n: Network) -> pd.DataFrame:
    """Expected tonnes over each stage's snapshots, by stage and by the (component, name) that they come from."""
    return by_asset(n, Inventory(n).by_source)
