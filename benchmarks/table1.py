"""Solve the paper's four cases and write a page that sets them beside its Table I.

python benchmarks/table1.py [--profiles FILE --source TEXT] [--hours-per-step 1] [--out docs/paper-comparison.md]
"""

from __future__ import annotations

import argparse
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

import pypsa_msep
from pypsa_msep.study import packaged_case

CASES = [1, 2, 3, 4]
GAP = 1e-5
NA = np.nan
# Each row of Table I: its label, its place in the summary, the factor to the table's unit, and the printed values.
ROWS = {
    "wind": ("Wind, GW", "final_capacity.wind", 1e-3, [20.70, 20.70, 18.55, 24.20]),
    "solar": ("Solar, GW", "final_capacity.solar", 1e-3, [32.03, 32.03, 30.50, 32.03]),
    "coal": ("Coal built, GW", "coal_built_mw", 1e-3, [4.77, 4.39, 4.39, 4.38]),
    "coal_retired": ("Coal retired, GW", "coal_retired_mw", 1e-3, [4.77, 4.39, 1.50, 2.71]),
    "battery": ("Battery, GWh", "final_capacity.battery", 1e-3, [298.66, 219.71, 22.62, 31.06]),
    "electrolyzer": ("Electrolyser, GW", "final_capacity.electrolyzer", 1e-3, [NA, 1.73, 8.67, 10.67]),
    "hydrogen_store": ("Hydrogen store, million Nm³", "final_capacity.hydrogen_store", 1e-6, [NA, 50.0, 50.0, 50.0]),
    "fuel_cell": ("Fuel cell, GW", "final_capacity.fuel_cell", 1e-3, [NA, 1.32, 1.14, 1.88]),
    "haber_bosch": ("Haber-Bosch, Mt/year", "final_capacity.haber_bosch", 1e-6, [NA, NA, 4.86, 10.0]),
    "ammonia_store": ("Ammonia store, Mt", "final_capacity.ammonia_store", 1e-6, [NA, NA, 0.73, 0.85]),
    "curtailment": ("Curtailment, %", "curtailment_ratio", 100, [43.62, 32.96, 12.77, 11.89]),
    "retirement": ("Retirement, %", "retirement_ratio", 100, [100.0, 100.0, 34.27, 61.83]),
    "lcoe": ("LCOE, RMB/kWh", "lcoe_per_kwh", 1, [0.5913, 0.5187, 0.4324, 0.4269]),
    "lcoe_g": ("Generation cost, RMB/kWh", "lcoe_generation_per_kwh", 1, [0.3523, 0.3081, 0.2614, 0.2559]),
    "lcos_b": ("Battery LCOS, RMB/kWh", "lcos_per_kwh.battery", 1, [3.1364, 2.7753, 1.2526, 1.2245]),
    "capex_b": ("Battery CAPEX share, %", "capex_share.battery", 100, [87.56, 87.70, 76.88, 76.84]),
    "lcos_h": ("Hydrogen LCOS, RMB/kWh", "lcos_per_kwh.hydrogen", 1, [NA, 2.2403, 1.4767, 1.3139]),
    "capex_h": ("Hydrogen CAPEX share, %", "capex_share.hydrogen", 100, [NA, 54.15, 41.00, 31.61]),
    "lcos_a": ("Ammonia LCOS, RMB/kWh", "lcos_per_kwh.ammonia", 1, [NA, NA, 2.2456, 3.0783]),
    "capex_a": ("Ammonia CAPEX share, %", "capex_share.ammonia", 100, [NA, NA, 9.46, 16.61]),
}
PAPER = pd.DataFrame({key: row[3] for key, row in ROWS.items()}, CASES)
AMMONIA_SAVES_MORE = "Ammonia takes off more than hydrogen"
TRADING_LOWERS_CURTAILMENT = "Trading lowers curtailment further"

PAGE = """\
# Beside the paper

This page sets the packaged cases 1 to 4 beside Table I of Yu et al., "Multi-Stage Expansion Planning for
Decarbonizing Thermal Generation Supported Renewable Power Systems Using Hydrogen and Ammonia Storage". The paper
leaves out inputs that decide these numbers, so the table can be approached but not reproduced. No parameter was
fitted to it.

Case 1 stores energy in batteries alone, case 2 adds hydrogen, case 3 adds ammonia, and case 4 also trades both.
Each has five stages of three years in {step}-hour steps, and was solved to a gap of at most {gap:.3%}.

Weather: {source}.

This page is written by `python benchmarks/table1.py --profiles FILE --source TEXT`, where the file has `wind`, `solar`
and `load` columns. The project ships no weather data; without a file, the script runs on synthetic weather.

## Table I

Each cell gives **pypsa-msep's value** / the paper's. The optimum is flat, so capacities are less sharp than costs.

{table}

## Findings

The script tests each of the paper's findings on these results. "Sign only" marks a difference that has the paper's sign
and under a tenth of its size.

{findings}

The paper's sensitivity to the carbon target (its Fig. 7) is a [sweep](sweeps.md), and is not tested here.

## What the paper leaves out

| Input | In the paper | Here |
|---|---|---|
| Wind and solar profiles | Only their full-load hours: 3000 and 1500 | The weather named above |
| Delivery curve | A picture | The `load` column of the same profiles |
| Costs, lifetimes and efficiencies of wind, solar, battery, electrolyser, hydrogen store, fuel cell and Haber-Bosch | \
Mostly a reference to earlier work | Estimates from public ranges: see the [study file](study-file.md) |
| How costs fall from stage to stage | Not given | Straight lines; placeholders |
| Coal price, and the yield of ammonia firing | Not given | Estimates |
| Haber-Bosch set points | An equation with a cited source, and no values | Daily, with a two-hour lag; placeholders |
| Largest electrolyser | 8 GW in the text, but Table I builds 10.67 GW | 12 GW |
| What happens to surplus power | Not said, though burning it in storage costs the same as curtailing it | Curtailed |
"""


def falling(values: pd.Series) -> bool:
    return all(a > b for a, b in pairwise(values))


def listed(values: pd.Series | list[float], digits: int = 2) -> str:
    return ", ".join(f"{value:.{digits}f}" for value in values)


def savings(t: pd.DataFrame) -> pd.Series:
    """What hydrogen, ammonia and trading each take off the LCOE, in percent of case 1's."""
    return (-100 * t.lcoe.diff() / t.lcoe[1])[1:].set_axis(["hydrogen", "ammonia", "trading"])


def differences(t: pd.DataFrame) -> dict[str, float]:
    """The size of each finding that claims only that one number exceeds another."""
    return {
        AMMONIA_SAVES_MORE: savings(t).ammonia - savings(t).hydrogen,
        TRADING_LOWERS_CURTAILMENT: t.curtailment[3] - t.curtailment[4],
    }


def outcome(claim: str, t: pd.DataFrame) -> str:
    holds, _ = findings(t)[claim]
    if not holds:
        return "**no**"
    sizes = differences(t)
    return "**sign only**" if claim in sizes and sizes[claim] < differences(PAPER)[claim] / 10 else "yes"


def findings(t: pd.DataFrame) -> dict[str, tuple[bool, str]]:
    """For each finding, whether it holds in a table like Table I, and the numbers that it rests on."""
    hydrogen, ammonia, trading = savings(t)
    lcos, capex = t[["lcos_b", "lcos_h", "lcos_a"]], t[["capex_b", "capex_h", "capex_a"]]
    slow = t[["lcos_h", "lcos_a"]].min(axis=None)
    return {
        "The LCOE falls with each case": (falling(t.lcoe), listed(t.lcoe, 3)),
        "Hydrogen and ammonia each take over 10% off case 1's LCOE": (
            min(hydrogen, ammonia) > 10,
            f"{hydrogen:.1f}%, {ammonia:.1f}%",
        ),
        AMMONIA_SAVES_MORE: (ammonia > hydrogen, f"by {ammonia - hydrogen:.2f} points"),
        "Trading takes off little (under 3%)": (0 < trading < 3, f"{trading:.1f}%"),
        "Case 3 needs under a tenth of case 1's battery": (
            t.battery[3] < t.battery[1] / 10,
            f"{t.battery[3] / t.battery[1]:.0%}",
        ),
        "Hydrogen, then ammonia, lower curtailment": (falling(t.curtailment[:3]), listed(t.curtailment[:3], 1)),
        TRADING_LOWERS_CURTAILMENT: (falling(t.curtailment[2:]), listed(t.curtailment[2:], 1)),
        "Without ammonia all coal plant retires; in case 3 most of it stays": (
            t.retirement[:2].min() > 99.5 and t.retirement[3] < 50,
            listed(t.retirement[:3], 0) + "% retired",
        ),
        "In cases 3 and 4 the LCOS rises from battery to hydrogen to ammonia": (
            all(falling(-lcos.loc[case]) for case in (3, 4)),
            listed(lcos.loc[3]) + " in case 3",
        ),
        "Hydrogen, then ammonia, lower the generation cost and the battery's LCOS": (
            falling(t.lcoe_g[:3]) and falling(t.lcos_b[:3]),
            f"{listed(t.lcoe_g[:3])}; {listed(t.lcos_b[:3])}",
        ),
        "The LCOS of hydrogen and ammonia stays above 1 RMB/kWh": (slow > 1, f"{slow:.2f} at least"),
        "In cases 3 and 4 the CAPEX share falls from battery to hydrogen to ammonia": (
            all(falling(capex.loc[case]) for case in (3, 4)),
            listed(capex.loc[3], 0) + "% in case 3",
        ),
        "Case 4 builds the most wind": (t.wind.idxmax() == 4, listed(t.wind, 1) + " GW"),
    }


def discharge_finding(discharge: dict[str, dict[str, float]]) -> list[str]:
    claim = "In case 3's last stage, a discharge of ammonia is far larger (over 30 times) than the battery's"
    printed = "nearly two orders of magnitude"
    if not {"ammonia", "battery"} <= set(discharge):
        return [claim, printed, "one of them never discharges", "**no**"]
    times = discharge["ammonia"]["mean_energy_mwh"] / discharge["battery"]["mean_energy_mwh"]
    found = f"{times:.0f} times, on average"
    if discharge["ammonia"]["longest_duration_h"] >= 8760:
        found += "; the plant never goes below its minimum load, so its year is one discharge"
    return [claim, printed, found, "yes" if times > 30 else "**no**"]


def markdown(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join("| " + " | ".join(row) + " |" for row in [header, ["---"] * len(header), *rows])


def page(summaries: list[dict], source: str, step: int) -> str:
    flat = pd.json_normalize(summaries).set_axis(CASES)
    ours = pd.DataFrame({key: flat.get(place, NA) * factor for key, (_, place, factor, _) in ROWS.items()}, CASES)

    def cell(key: str, case: int) -> str:
        digits = 3 if key.startswith("lco") else 1 if ROWS[key][2] == 100 else 2
        mine, theirs = ("–" if np.isnan(t[key][case]) else f"{t[key][case]:.{digits}f}" for t in (ours, PAPER))
        return "–" if mine == theirs == "–" else f"**{mine}** / {theirs}"

    table = [[row[0], *(cell(key, case) for case in CASES)] for key, row in ROWS.items()]
    printed = findings(PAPER)
    tested = [[claim, printed[claim][1], found, outcome(claim, ours)] for claim, (_, found) in findings(ours).items()]
    tested.append(discharge_finding(summaries[CASES.index(3)]["discharge"]))
    return PAGE.format(
        step=step,
        gap=GAP,
        source=source,
        table=markdown(["", *(f"Case {case}" for case in CASES)], table),
        findings=markdown(["Finding", "Paper", "pypsa-msep", "Reproduced"], tested),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--profiles", type=Path, help="default: the packaged cases' synthetic weather")
    parser.add_argument("--source", help="where the profiles come from, as the page should credit them")
    parser.add_argument("--hours-per-step", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "docs" / "paper-comparison.md")
    args = parser.parse_args()
    overrides = {"horizon.hours_per_step": args.hours_per_step}
    if args.profiles:
        overrides["profiles"] = str(args.profiles.resolve())
    summaries = []
    for case in CASES:
        n = pypsa_msep.read_study(packaged_case(case), overrides)
        _, condition = n.optimize_msep(gap=GAP)
        if condition != "optimal":
            raise SystemExit(f"Case {case} ended as {condition}; the page is left as it was.")
        summaries.append(n.msep.summary())
    source = args.source if args.profiles and args.source else summaries[0]["weather"]
    args.out.write_text(page(summaries, source, args.hours_per_step), encoding="utf-8")


if __name__ == "__main__":
    main()
