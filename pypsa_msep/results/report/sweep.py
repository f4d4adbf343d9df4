"""The report that compares the points of a sweep."""

from __future__ import annotations

import pandas as pd

from pypsa_msep.results.figures.sweep import LEVELISED, by_stage, emissions, lcoe, varied_keys
from pypsa_msep.results.figures.wording import text_scale
from pypsa_msep.results.report.page import Block, Figure, Section, Table, render
from pypsa_msep.results.report.sweep_findings import findings

MAX_NOTICES = 8  # The head of the page shows this many of the notices that only some points have.
CONTRIBUTION = (
    "A study's contribution is the fall in LCOE from the study before it, as a share of the first study's LCOE."
)


def report(table: pd.DataFrame) -> str:
    keys = varied_keys(table)
    point = table[["study", *keys]].astype(str)  # The varied values are shown as given, and not rounded.
    planned = table["status"] == "ok"
    sections = []
    if planned.any():
        caption = CONTRIBUTION if table["lcoe_contribution"].notna().any() else ""
        sections = [
            Section("Cost", [Figure(lcoe(table), caption), Table(point.join(_costs(table))[planned], digits=4)]),
            Section("Emissions", _emissions(point[planned], table[planned])),
            Section("Plans", _plans(point[planned], table[planned])),
        ]
    notices, by_point = _notices(point, table)
    if table["synthetic"].any():
        notices.append("Points of this sweep use synthetic weather. They describe no real site.")
    if (unsolved := table["condition"] != "optimal").any():
        endings = table["condition"].str.replace("_", " ")[unsolved]
        counts = ", ".join(f"{count} {ending}" for ending, count in endings.value_counts().items())
        notices.append(f"{len(endings)} of {len(table)} points have no optimal plan: {counts}.")
        reasons = point[unsolved].assign(ending=endings, why=table["message"])
        sections.append(Section("Points without an optimal plan", [Table(reasons)]))
    sections.append(Section("Notices of single points", [Table(by_point)]))
    studies = ", ".join(table["study"].unique())
    subtitle = f"{len(table)} points · {studies}" + (f" · by {', '.join(keys)}" if keys else "")
    return render("Sweep", sections, subtitle=subtitle, findings=findings(table), notices=notices)


def _notices(point: pd.DataFrame, table: pd.DataFrame) -> tuple[list[str], pd.DataFrame]:
    """The notices for the head of the page, and a row for each notice that only some points have."""
    lines = table["notices"].str.split("\n").explode()
    lines = lines[lines != ""]
    planned = table.index[table["status"] == "ok"]
    common = [text for text, own in lines.groupby(lines, sort=False) if len(planned) and planned.isin(own.index).all()]
    others = lines[~lines.isin(common)]
    counts = others.value_counts(sort=False).sort_values(ascending=False, kind="stable")
    head = [f"At {count} of {len(table)} points: {text}" for text, count in counts.head(MAX_NOTICES).items()]
    if len(counts) > MAX_NOTICES:
        head.append("Further notices are listed by point at the end of this report.")
    return [*common, *head], point.loc[others.index].assign(notice=others.to_numpy())


def _costs(table: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "net present cost": table["npc"],
        **{f"{index} per {unit}": table[column] for column, (index, unit) in LEVELISED.items()},
        "in": table["currency"],
        "contribution (%)": (100 * table["lcoe_contribution"]).round(2),
        "curtailed (%)": (100 * table["curtailment_ratio"]).round(1),
        "gap": table["gap"].map("{:.0e}".format, na_action="ignore"),
    }
    return pd.DataFrame(columns).dropna(axis=1, how="all")


def _names(point: pd.DataFrame) -> pd.Series:
    """A point is named by what sets it apart."""
    keys = [key for key in point if point[key].nunique() > 1] or ["study"]
    return point[keys].apply(
        lambda row: ", ".join(row[key] if key == "study" else f"{key} = {row[key]}" for key in keys), axis=1
    )


def _in_stages(values: pd.DataFrame, unit: str) -> tuple[pd.DataFrame, str]:
    divisor, unit = text_scale(largest := values.abs().max(axis=None), unit)
    values = values.mask(values.abs() < 1e-4 * largest, 0.0).droplevel(["name", "unit"]) / divisor
    return values.rename(columns=lambda period: str(period or "plan")), unit


def _emissions(point: pd.DataFrame, table: pd.DataFrame) -> list[Block]:
    if (tonnes := by_stage(table, "emissions_t_per_year")).empty or not tonnes.abs().max(axis=None) >= 1:
        return []
    tonnes, unit = _in_stages(tonnes, "t")
    return [Figure(emissions(table, _names(point))), Table(point.join(tonnes), f"CO₂ emissions ({unit} per year)")]


def _capacities(point: pd.DataFrame, table: pd.DataFrame) -> Table | None:
    """Tables of earlier releases have only the last stage."""
    if (every := by_stage(table, "capacity")).empty:
        return None
    parts, largest = [], every.max(axis=1).groupby("unit").max()
    for (name, unit), own in every.dropna(how="all").groupby(["name", "unit"], sort=False):
        if own.max(axis=None) > 1e-5 * largest[unit]:
            own, unit = _in_stages(own, unit)
            parts.append(
                pd.DataFrame({"technology": f"{name.replace('_', ' ')} ({unit})", "": _names(point)[own.index]}).join(
                    own
                )
            )
    return Table(pd.concat(parts) if parts else pd.DataFrame(), "In service in each stage", grouped=True)


def _plans(point: pd.DataFrame, table: pd.DataFrame) -> list[Block]:
    def family(prefix: str) -> pd.DataFrame:
        return table.filter(like=prefix).rename(columns=lambda name: name.removeprefix(prefix).replace("_", " "))

    blocks: list[Block] = [
        _capacities(point, table)
        or Table(point.join(family("final_capacity.").round(1)), "In service in the last stage")
    ]
    if not (lcos := family("lcos_per_kwh.")).empty:
        blocks.append(Table(point.join(lcos), "Levelised cost of storage, per kWh"))
    return blocks
