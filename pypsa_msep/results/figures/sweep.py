"""LCOE against a sweep's key, and what each study takes off it: the paper's Fig. 7."""

from __future__ import annotations

import numpy as np
import pandas as pd
from plotly.colors import sample_colorscale

from pypsa_msep.errors import InputError
from pypsa_msep.results.figures.colours import INK, colours, known_colours
from pypsa_msep.results.figures.style import Chart, Panel, line, scale, text

TARGET = "carbon.reduction.last"
MAX_LINES = 12
NEEDED = ["study", "status", "currency", "synthetic", "lcoe_per_kwh", "lcoe_contribution", "adds"]
LEVELISED = {"lcoe_per_kwh": ("LCOE", "kWh"), "lcoh_per_kg": ("LCOH", "kg"), "lcoa_per_t": ("LCOA", "t")}


def varied_keys(table: pd.DataFrame) -> list[str]:
    """A sweep's table has them between the study and the status."""
    if missing := [column for column in NEEDED if column not in table]:
        raise InputError(f"This is not a sweep's table: it lacks the columns {missing}.")
    return list(table.loc[:, "study":"status"].columns[1:-1])


def by_stage(table: pd.DataFrame, family: str) -> pd.DataFrame:
    """The columns `family.PERIOD.NAME (UNIT)`, by (point, name, unit) and with the periods across."""
    parts = table.columns.astype(str).str.extract(
        rf"(?s)^{family}\.(?P<period>\d+)(?:\.(?P<name>.*) \((?P<unit>.*)\))?$"
    )
    own = table.loc[:, parts["period"].notna().to_numpy()].astype(float)
    if own.empty:
        return pd.DataFrame()
    parts = parts.dropna(subset="period").fillna("").astype({"period": int})
    return own.set_axis(pd.MultiIndex.from_frame(parts), axis=1).stack(["name", "unit"]).sort_index(axis=1)


def emissions(table: pd.DataFrame, names: pd.Series) -> Chart:
    """A line over the stages for each point, or for an even choice of them."""
    tonnes = by_stage(table, "emissions_t_per_year")
    if tonnes.shape[1] < 2 or not tonnes.abs().max(axis=None) >= 1:
        return Chart([])
    tonnes = tonnes.droplevel(["name", "unit"]).iloc[
        np.linspace(0, len(tonnes) - 1, min(len(tonnes), MAX_LINES)).round()
    ]
    divisor, unit = scale(tonnes.abs().max(axis=None), "t")
    shades = sample_colorscale("Viridis", np.linspace(0.0, 0.85, len(tonnes)).tolist())
    lines = [
        line(names[point], list(map(str, tonnes.columns)), own.to_numpy() / divisor, shade, "lines+markers")
        for (point, own), shade in zip(tonnes.iterrows(), shades, strict=True)
    ]
    return Chart([Panel(f"CO₂ emissions ({unit} per year)", lines, {"rangemode": "tozero"}, {"type": "category"}, 260)])


def lcoe(table: pd.DataFrame, key: str | None = None) -> Chart:
    """One panel for each product, and one line for each study and each combination of the other keys."""
    keys = varied_keys(table)
    if key is None:
        key = max(keys, key=lambda each: table[each].nunique(), default="study")
    elif key not in keys:
        raise InputError(f"The sweep does not vary {key!r}; its keys are {keys}.")
    others = [each for each in keys if each != key and table[each].nunique() > 1]
    rest = pd.Series("", table.index)
    for other in others:
        rest += f", {other} = " + table[other].astype(str)
    table = table.assign(curve=table["study"].astype(str) + rest if keys else "cost", adds=table["adds"].fillna(""))
    axis = {"title": key}
    if key == TARGET:
        axis = {"title": "carbon reduction in the last stage", "tickformat": ".0%"}
    if pd.api.types.is_numeric_dtype(table[key]):
        table = table.sort_values(key, kind="stable")
    else:
        table, axis = table.assign(**{key: table[key].map(text)}), axis | {"type": "category"}

    curves = table.groupby("curve", sort=False)
    adds = curves["adds"].first()
    known = known_colours()
    ours = {name: known[added] for name, added in adds.drop_duplicates().items() if added in known}
    colour = colours(adds.index, {adds.index[0]: INK} | ours)
    products = [column for column in LEVELISED if column in table and table[column].notna().any()] or ["npc"]
    costs: dict[str, list] = {column: [] for column in products}
    falls = []
    for name, own in curves:
        label, x = f"{name} (adds {adds[name]})" if adds[name] else name, own[key].to_numpy()
        for column, lines in costs.items():
            lines.append(line(label, x, own[column].to_numpy(float), colour[name], "lines+markers"))
        if own["lcoe_contribution"].notna().any():
            falls.append(line(label, x, own["lcoe_contribution"].to_numpy(float), colour[name], "lines+markers"))
    currency = " or ".join(table["currency"].unique())
    titles = {column: f"{index} ({currency}/{unit})" for column, (index, unit) in LEVELISED.items()}
    titles["npc"] = f"Net present cost ({currency})"
    panels = [Panel(titles[column], lines, x=axis, height=260) for column, lines in costs.items()]
    if falls:
        panels.append(Panel("Contribution to a lower LCOE", falls, {"tickformat": ".1~%"}, axis))
    return Chart(panels, "synthetic weather" if table["synthetic"].any() else "", shares_x=True)
