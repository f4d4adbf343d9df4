"""What one stage of a plan takes over from the stage before it, and leaves to the next."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.analyses.stage_network.timeline import in_service, solved_rows
from pypsa_msep.network.storage import CYCLIC, LEVEL
from pypsa_msep.network.yearly import is_run_yearly
from pypsa_msep.policies.carbon.emitters import Inventory


def level_table(n: Network, component: str, period: int) -> pd.DataFrame:
    """Each store's `opening` and `closing` level in this stage.

    `cyclic` says whether the stage closes its own cycle, and `owed` whether another stage opens with its closing level.
    """
    c, level, flag, rows = n.c[component], LEVEL[component], CYCLIC[component], solved_rows(n)
    table, here = c.static, list(rows).index(period)
    ends = c.dynamic[level].iloc[[each[-1] for each in rows.values()]].reindex(columns=table.index).fillna(0.0)
    found = {"cyclic": table[flag], "opening": table[f"{level}_initial"], "closing": ends.iloc[here], "owed": False}
    if not n.has_periods or table.empty:
        return pd.DataFrame(found)
    carried = ~table[f"{flag}_per_period"] & ~table[f"{level}_initial_per_period"]
    if not carried.any():
        return pd.DataFrame(found | {"cyclic": table[f"{flag}_per_period"]})
    active = in_service(n, component)[component][list(rows)].to_numpy(bool).T
    has_earlier, has_later = active[:here].any(axis=0), active[here + 1 :].any(axis=0)
    cyclic = table[f"{flag}_per_period"] | (carried & table[flag] & ~has_earlier & ~has_later)
    carried &= ~cyclic & active[here]
    # A store that is cyclic over the horizon opens its first stage with the level that closes its last.
    served = ends.where(active).ffill()
    before = served.iloc[here - 1].fillna(served.iloc[-1])
    # PyPSA charges the first snapshot's standing loss on a level that is carried over, and not on an initial one.
    first = rows[period][0]
    loss = n.get_switchable_as_dense(component, "standing_loss", n.snapshots[[first]]).iloc[0]
    before *= (1 - loss) ** n.snapshot_weightings["stores"].iloc[first]
    opening = table[f"{level}_initial"].mask(carried & (table[flag] | has_earlier), before)
    return pd.DataFrame(found | {"cyclic": cyclic, "opening": opening, "owed": carried & (table[flag] | has_later)})


def start_stores(n: Network, stage: Network, period: int) -> None:
    """A store that carried its level from stage to stage starts with what the plan left it."""
    for component, level in LEVEL.items():
        table, flag, levels = stage.c[component].static, CYCLIC[component], level_table(n, component, period)
        table[f"{level}_initial"] = levels["opening"].astype(float)
        table[flag], table[f"{flag}_per_period"] = levels["cyclic"].astype(bool), False


def owes_levels(n: Network, period: int) -> bool:
    return any(len(_owed(n, component, period)) for component in LEVEL)


def hold_closing_levels(n: Network, stage: Network, period: int) -> None:
    """Make each store end the stage with the level that the plan leaves to the next."""
    for component, level in LEVEL.items():
        if len(closing := _owed(n, component, period)):
            dynamic, key = stage.c[component].dynamic, f"{level}_set"
            series = stage.get_switchable_as_dense(component, key)[closing.index].copy()
            series.iloc[-1] = closing
            others = dynamic[key].loc[:, ~dynamic[key].columns.isin(closing.index)]
            dynamic[key] = pd.concat([others, series], axis=1) if others.size else series


def _owed(n: Network, component: str, period: int) -> pd.Series:
    levels = level_table(n, component, period)
    owed = levels["owed"].astype(bool)
    if owed.any():  # The level of the air is the count of emissions, which has limits of its own.
        owed &= ~n.c[component].static["bus"].isin(Inventory(n).fuels.air)
    return levels["closing"][owed]


def start_units(n: Network, stage: Network, period: int) -> None:
    """Without a horizon of ours, PyPSA lets commitment run on from the stage before, and `p_init` hold only once."""
    rows = solved_rows(n)
    if is_run_yearly(n) or period == min(rows):
        return
    before = np.concatenate([each for other, each in rows.items() if other < period])
    for component in ("Generator", "Link", "Process"):
        table = stage.c[component].static
        table["p_init"] = np.nan
        if len(units := table.index[table["committable"]]):
            # Saving drops the status of a unit that is always on.
            is_on = n.c[component].dynamic["status"].reindex(columns=units, fill_value=1.0).iloc[before[::-1]] > 0.5
            table.loc[units, "up_time_before"] = is_on.cumprod().sum()
            table.loc[units, "down_time_before"] = (~is_on).cumprod().sum()
