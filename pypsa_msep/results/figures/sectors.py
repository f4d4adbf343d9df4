"""The figures of a sector-coupled plan: its flows of energy, its emissions by sector and its carbon balance."""

from __future__ import annotations

import re
from collections import defaultdict

import numpy as np
import pandas as pd
from plotly.colors import hex_to_rgb

from pypsa_msep.network.carriers import BIOMASS, COAL, GAS, HEAT, OIL
from pypsa_msep.network.roles import ELECTRICITY
from pypsa_msep.network.sectors import CARBON, END_USES, FUELS, INDUSTRY, TRANSPORT
from pypsa_msep.results.assets import CONVERSION, DEMAND, LOST_LOAD, SALE
from pypsa_msep.results.carbon_balance import carbon_balance
from pypsa_msep.results.energy import emissions, emissions_by
from pypsa_msep.results.figures.bars import STAGE_AXIS, across, stacked, thick
from pypsa_msep.results.figures.colours import INK, colours
from pypsa_msep.results.figures.labels import note, stage_labels
from pypsa_msep.results.figures.style import Chart, Panel, bar, line, scale, text
from pypsa_msep.results.solved import Solved, once
from pypsa_msep.results.supply_chain import CHARGER, DISCHARGER, chain

LOSSES, AMBIENT, UNSERVED, SALES = "losses", "ambient heat", "unserved", "sales"
THIN_FLOW = 0.003  # A flow below this share of all primary energy is left out.
COLOURS = {ELECTRICITY: "#4c78a8", HEAT: "#e4572e", TRANSPORT: "#7c56d6", INDUSTRY: "#57534e", FUELS: "#b5653b"}
COLOURS |= {CARBON: "#2a9d9f", OIL: "#8d6e63", LOSSES: "#c3c9d1", AMBIENT: "#f4a582"}
SUPPLIES = {GAS: "fossil gas", OIL: "crude oil", COAL: COAL, BIOMASS: BIOMASS}


@once
def energy_flows(solved: Solved) -> dict[tuple[str, str], np.ndarray]:
    """MWh per year by stage, from source to kind of carrier to use. A converter's losses share its inputs."""
    ports = chain(solved)
    flows: dict[tuple[str, str], np.ndarray] = defaultdict(lambda: np.zeros(len(solved.periods)))
    table = ports.table
    # What a buffer holds is still the carrier that it was charged with.
    buffers = dict(table.loc[table["duty"] == DISCHARGER, ["source", "target"]].to_numpy())
    buffers |= dict(table.loc[table["duty"] == CHARGER, ["target", "source"]].to_numpy())
    kinds = dict(zip(table["carrier"], table["kind"].mask(table["kind"] == "", table["carrier"]), strict=True))
    node = table["carrier"].replace(buffers).map(kinds).to_numpy()
    for rows in table.groupby(["component", "name"], sort=False).indices.values():
        about, net = (
            table.iloc[rows[0]],
            pd.DataFrame((ports.supplied - ports.used)[:, rows].T).groupby(node[rows]).sum(),
        )
        given, taken, primary = net.clip(lower=0), (-net).clip(lower=0), ports.primary[:, rows].sum(axis=1)
        if about["function"] == CONVERSION and len(net) > 1:
            inputs, outputs = taken.sum().to_numpy(), given.sum().to_numpy()
            taken.loc[AMBIENT], given.loc[LOSSES] = (outputs - inputs).clip(min=0), (inputs - outputs).clip(min=0)
            whole = np.where(inputs + outputs > 0, np.maximum(inputs, outputs), 1.0)
            for source, target in ((a, b) for a in taken.index for b in given.index):
                flows[source, target] += (taken.loc[source] * given.loc[target]).to_numpy() / whole
            continue
        for kind, amount in zip(net.index, net.to_numpy(), strict=True):
            if about["function"] == DEMAND:
                flows[kind, f"{about['sector'] if about['sector'] in END_USES else kind} demand"] -= amount
            elif about["function"] == LOST_LOAD:
                flows[UNSERVED, kind] += amount
            elif about["function"] == SALE:
                flows[kind, LOSSES if re.search("vent|dump", about["technology"]) else SALES] -= amount
            else:
                origin = about["origin"] or about["technology"]
                source = SUPPLIES.get(origin, f"{origin} supply") if origin == kind else origin
                flows[source, kind] += np.minimum(primary, amount.clip(min=0))
                flows[source, LOSSES] += (primary - amount.clip(min=0)).clip(min=0)
                flows[kind, LOSSES] += (-amount).clip(min=0)
    return {pair: amounts for pair, amounts in flows.items() if pair[0] != pair[1]}


def sankey(solved: Solved, stage: int) -> Chart:
    """Two flows that run against each other are shown as their difference, since a loop cannot be read."""
    flows = {pair: amounts[stage] for pair, amounts in energy_flows(solved).items()}
    net = {pair: amount - flows.get(pair[::-1], 0.0) for pair, amount in flows.items()}
    total = chain(solved).primary[stage].sum()
    net = {pair: amount for pair, amount in net.items() if amount > THIN_FLOW * total}
    unfed = {target for (_, target), amount in flows.items() if amount > 0} - {
        target for _, target in net
    }  # These would look like sources.
    net = {pair: amount for pair, amount in net.items() if pair[0] not in unfed}
    if not net:
        return Chart([])
    names = list(dict.fromkeys(name for pair in net for name in pair))
    every = [name for pair in energy_flows(solved) for name in pair]
    look = colours(dict.fromkeys(name.removesuffix(" demand") for name in every), COLOURS)
    look |= {name: look[name.removesuffix(" demand")] for name in every}
    divisor, unit = scale(total, "MWh")
    trace = {
        "type": "sankey",
        "domain": {"y": [0.03, 0.99]},  # The labels of the outermost nodes need room.
        "valueformat": ",.3~r",
        "valuesuffix": f" {unit}",
        "node": {"label": list(map(text, names)), "color": [look[name] for name in names], "pad": 14, "thickness": 12},
        "link": {
            "source": [names.index(source) for source, _ in net],
            "target": [names.index(target) for _, target in net],
            "value": [amount / divisor for amount in net.values()],
            "color": ["rgba({},{},{},0.35)".format(*hex_to_rgb(look[b if b == LOSSES else a])) for a, b in net],
        },
    }
    when = f" in {solved.periods[stage]}" if solved.n.has_periods else ""
    hidden = {"visible": False}
    return Chart([Panel(f"Flows of energy{when} ({unit} per year)", [trace], hidden, hidden, 460)], note(solved))


def carbon(solved: Solved) -> Chart:
    return Chart([*_by_sector(solved), *_balances(solved)], note(solved))


def _by_sector(solved: Solved) -> list[Panel]:
    table = across(solved, emissions_by(solved, "sector")["emissions_t_per_year"])
    if not table.any(axis=None):
        return []
    divisor, unit = scale(table.abs().sum().max(), "t")
    table, labels = thick(table, table.abs().max(axis=None)) / divisor, stage_labels(solved)
    look = colours(table.index, COLOURS)
    traces = [bar(str(name), labels, row.to_numpy(), look[name]) for name, row in table.iterrows()]
    net = emissions(solved)["emissions_t_per_year"].to_numpy(float) / divisor
    traces.append(line("net emissions", labels, net, INK, "lines+markers"))
    return [Panel(f"Emissions by sector ({unit} CO₂ per year)", traces, x=STAGE_AXIS, height=260)]


def _balances(solved: Solved) -> list[Panel]:
    table = carbon_balance(solved).rename(columns=lambda name: name.removesuffix("_t_per_year"))
    sides = {
        "Emitted to the air, and removed from it": (table["emitted"], table["removed"]),
        "Captured, and then used or stored": (table["captured"], table["used"] + table["stored"]),
    }
    panels, largest = [], table.max(axis=None)
    for title, (given, taken) in sides.items() if len(table) else ():
        above, below = (thick(across(solved, side), largest) for side in (given, taken))
        if len(below):
            divisor, unit = scale(above.sum().max(), "t")
            traces = stacked(solved, above / divisor) + stacked(solved, -below / divisor)
            panels.append(Panel(f"{title} ({unit} CO₂ per year)", traces, x=STAGE_AXIS, height=260))
    return panels
