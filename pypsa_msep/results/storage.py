"""What each kind of storage does: its discharges and its level."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pypsa_msep.network.storage import LEVEL
from pypsa_msep.network.year import per_year
from pypsa_msep.results.assets import assets, of_component, storage_parts
from pypsa_msep.results.capacities import in_service
from pypsa_msep.results.carriers import bus_mwh
from pypsa_msep.results.energy import electricity
from pypsa_msep.results.solved import Solved, once

# An interior-point plan holds tiny flows where a vertex would hold none. These shares keep them out of the events.
SHARE_OF_OWN_PEAK, SHARE_OF_SYSTEM_PEAK = 1e-2, 1e-4


def discharge(solved: Solved, part: str) -> np.ndarray:
    """[scenario, snapshot]: MW that the part delivers, zero where that is too little to count."""
    power = electricity(solved)
    supply = power.supply[..., (power.groups["part"] == part).to_numpy()].sum(axis=2)
    peak = np.zeros(len(solved.periods))
    np.maximum.at(peak, solved.stage_of, supply.max(axis=0))
    least = np.maximum(SHARE_OF_OWN_PEAK * peak, SHARE_OF_SYSTEM_PEAK * power.supply.sum(axis=2).max())
    return np.where(supply > least[solved.stage_of], supply, 0.0)


@once
def discharge_events(solved: Solved) -> pd.DataFrame:
    events = [
        _events(solved, power).assign(storage=part, scenario=scenario)
        for part in storage_parts(solved)
        for scenario, power in zip(solved.scenarios or [""], discharge(solved, part), strict=True)
    ] or [_events(solved, np.zeros(len(solved.rows))).assign(storage="", scenario="")]
    table = pd.concat(events, ignore_index=True)
    first = ["storage", "scenario"] if solved.scenarios else ["storage"]
    return table[[*first, *table.columns.drop(["storage", "scenario"])]]


def typical_discharge(solved: Solved) -> dict[str, dict[str, float]]:
    """For each kind of storage, its events of the last stage in a few numbers: means are over the scenarios too."""
    events = discharge_events(solved)
    events = events[events["period"] == solved.periods[-1]]
    chance = dict(zip(solved.scenarios, solved.probability, strict=False))
    scale = per_year(solved.weights["stores"][solved.stage_rows[-1]].sum())[0]
    events = events.assign(chance=events["scenario"].map(chance) if chance else 1.0)
    return {
        part: {
            "events_per_year": own["chance"].sum() * scale,
            "mean_duration_h": np.average(own["duration_h"], weights=own["chance"]),
            "longest_duration_h": own["duration_h"].max(),
            "mean_energy_mwh": np.average(own["energy_mwh"], weights=own["chance"]),
            "largest_energy_mwh": own["energy_mwh"].max(),
            "peak_power_mw": own["peak_power_mw"].max(),
        }
        for part, own in events[events["chance"] > 0].groupby("storage", sort=False)
    }


def level(solved: Solved, part: str) -> tuple[np.ndarray, np.ndarray]:
    """MWh held by the part's stores as [scenario, snapshot], and their room by stage."""
    held, room = np.zeros((len(solved.probability), len(solved.rows))), np.zeros(len(solved.periods))
    for component, attribute in LEVEL.items():
        members = (of_component(assets(solved), component)["part"] == part).to_numpy()
        if members.any():
            static = solved.static(component)
            mwh = static["bus"].map(bus_mwh(solved)).to_numpy(float)
            held += solved.series(component, attribute)[..., members] @ mwh[members]
            hours = np.asarray(static.get("max_hours", 1.0))
            room += (in_service(solved, component) * hours)[:, members] @ mwh[members]
    return held, room


def _events(solved: Solved, power: np.ndarray) -> pd.DataFrame:
    """Runs of consecutive discharging steps. None crosses the end of a stage."""
    on = power > 0
    continues = np.concatenate([[False], on[:-1] & (np.diff(solved.stage_of) == 0)])
    starts = np.flatnonzero(on & ~continues)
    hours = solved.weights["stores"] * on
    # Idle steps add nothing, so each event may be summed up to the start of the next.
    duration, energy = (np.add.reduceat(values, starts) for values in (hours, hours * power))
    return pd.DataFrame(
        {
            "period": solved.periods[solved.stage_of[starts]],
            "start": solved.timesteps[starts],
            "duration_h": duration,
            "energy_mwh": energy,
            "mean_power_mw": energy / np.where(duration > 0, duration, np.nan),
            "peak_power_mw": np.maximum.reduceat(power, starts),
        }
    )
