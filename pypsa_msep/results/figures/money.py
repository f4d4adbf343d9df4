"""Spending and marginal prices by stage."""

from __future__ import annotations

import numpy as np
import pandas as pd
from plotly.colors import sample_colorscale

from pypsa_msep.network.roles import AMMONIA, ELECTRICITY, HYDROGEN
from pypsa_msep.network.units import MWH_PER_T, TONNES
from pypsa_msep.results.carriers import bus_carriers, mwh_per_unit, units
from pypsa_msep.results.costs import UNATTRIBUTED, costs
from pypsa_msep.results.figures.bars import STAGE_AXIS, across, stacked, thick
from pypsa_msep.results.figures.colours import COLOURS, GREY, INK, MUTED, colours
from pypsa_msep.results.figures.energy import flows
from pypsa_msep.results.figures.labels import note, palette, stage_labels
from pypsa_msep.results.figures.style import TRACE, VISIBLE, Chart, Panel, bar, line
from pypsa_msep.results.figures.wording import capitalised, money_scale, per, with_unit
from pypsa_msep.results.levelised.products import QUOTED_PER, products
from pypsa_msep.results.prices import marginal_prices
from pypsa_msep.results.prices import prices as price_table
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.terminals import terminals

KIND_NAMES = {"om": "fixed O&M", "lost_load": "lost load", "carbon": "carbon price"}
KIND_COLOURS = {"investment": "#34568b", "om": "#8fb3d9", "fuel": "#8c6d46", "sales": "#4d9a6a", "salvage": "#b5d6a7"}
QUANTILES = np.linspace(0, 1, 201)
SPIKES = 0.05  # the share of the hours whose prices may run off the axis


def spending(solved: Solved) -> Chart:
    """Each stage's present cost as equal yearly payments, so that stages compare."""
    table = costs(solved).drop(columns=UNATTRIBUTED, errors="ignore")
    table = table[table.index.get_level_values("period").isin(solved.periods)]
    weight = np.where(solved.discount > 0, solved.discount, np.nan)
    by_technology = across(solved, table.sum(axis=1)) / weight
    by_kind = table.groupby("period").sum().reindex(solved.periods).T / weight
    if not by_kind.any(axis=None):
        return Chart([])
    divisor, money = money_scale(solved, by_kind.abs().sum().max())
    unit = f"{money} per year".strip() if solved.costs_are_yearly else money
    net = by_kind.sum().to_numpy() / divisor
    by_technology, by_kind = (thick(each, each.abs().max(axis=None)) / divisor for each in (by_technology, by_kind))
    labels = stage_labels(solved)

    taken = {f"technology {name}": colour for name, colour in palette(solved).items()}
    colour = colours([*taken, *by_kind.index], taken, KIND_COLOURS)
    kinds = [bar(KIND_NAMES.get(kind, kind), labels, row.to_numpy(), colour[kind]) for kind, row in by_kind.iterrows()]
    if by_kind.min(axis=None) < -TRACE * by_kind.max(axis=None):
        kinds.append(line("net", labels, net, INK, "lines+markers"))
    panels = [
        Panel(with_unit("Spending by technology", unit), stacked(solved, by_technology), x=STAGE_AXIS),
        Panel(with_unit("Spending by kind", unit), kinds, x=STAGE_AXIS),
    ]
    return Chart(panels, note(solved))


def prices(solved: Solved) -> Chart:
    if price_table(solved)["mean_per_mwh"].isna().all():
        return Chart([])
    wanted = dict.fromkeys([ELECTRICITY, HYDROGEN, AMMONIA, *products(solved).index])
    carriers = [name for name in wanted if flows(solved, name)]
    colour = colours(carriers, {ELECTRICITY: COLOURS["wind"]})
    panels = [_mean_price(solved, name, colour[name]) for name in carriers]
    if ELECTRICITY in carriers:
        panels.insert(1, _price_duration(solved))
    return Chart(panels, note(solved))


def _use(solved: Solved, carrier: str) -> pd.DataFrame:
    """Stage by bus: the share of the carrier that is used there. An idle bus has none, as its price means nothing."""
    ports, carriers = terminals(solved), bus_carriers(solved)
    used = pd.DataFrame(ports.used.T, columns=solved.periods).groupby(ports.table["bus"]).sum().T
    used = used.reindex(columns=carriers.index[carriers == carrier], fill_value=0.0)
    total = used.sum(axis=1)
    used = used.where(used > VISIBLE * total.max())[total > TRACE * total.max()].reindex(solved.periods)
    return used.div(used.sum(axis=1), axis=0)


def _mean_price(solved: Solved, carrier: str, colour: str) -> Panel:
    share, unit, labels = _use(solved, carrier), units(solved)[carrier], stage_labels(solved)
    price = price_table(solved)["mean_per_mwh"].unstack("bus").reindex_like(share).where(share.notna())
    if carrier in QUOTED_PER and mwh_per_unit(solved)[carrier] > 0:
        unit = QUOTED_PER[carrier]
        price = price / mwh_per_unit(solved)[carrier] * MWH_PER_T[carrier] * TONNES[unit]
    traces = []
    if (price.count(axis=1) > 1).any():
        traces.append(line("dearest bus", labels, price.max(axis=1).to_numpy(), MUTED, "lines+markers", dash="dot"))
        traces.append(line("cheapest bus", labels, price.min(axis=1).to_numpy(), GREY, "lines+markers", dash="dot"))
    mean = line(carrier, labels, (price * share).sum(axis=1, min_count=1).to_numpy(), colour, "lines+markers")
    traces.insert(0, mean | {"zorder": 1})
    title = f"{capitalised(carrier)}: mean marginal price ({per(solved, unit)})"
    return Panel(title, traces, {"rangemode": "tozero"}, STAGE_AXIS, 180)


def _price_duration(solved: Solved) -> Panel:
    share = _use(solved, ELECTRICITY).reindex(columns=bus_carriers(solved).index).fillna(0.0).to_numpy()
    price, labels = np.nan_to_num(marginal_prices(solved)), stage_labels(solved)
    shades = sample_colorscale("Viridis", np.linspace(0.0, 0.8, len(labels))[::-1].tolist())
    traces = []
    for stage, rows in enumerate(solved.stage_rows):
        hourly = (price[:, rows] @ share[stage]).ravel()
        hours = np.outer(solved.probability, solved.weights["generators"][rows]).ravel()
        order = np.argsort(-hourly)
        order = order[hours[order] > 0]
        if share[stage].any() and len(order):
            reached = hours[order].cumsum() / hours.sum()
            curve = hourly[order][np.searchsorted(reached, QUANTILES).clip(max=len(order) - 1)]
            listed = {"showlegend": solved.n.has_periods}
            traces.append(line(labels[stage], QUANTILES, curve, shades[stage], width=1.8) | listed)
    curves = np.array([trace["y"] for trace in traces])
    usual = curves[:, QUANTILES >= SPIKES].max()
    is_cut = curves.max() > 3 * usual > 0
    y = {"range": [min(curves.min(), 0.0), 1.5 * usual]} if is_cut else {"rangemode": "tozero"}
    title = f"Electricity: price duration{', cut off' * int(is_cut)} ({per(solved, 'MWh')})"
    return Panel(title, traces, y, {"title": "share of the hours", "tickformat": ".0%"}, 180)
