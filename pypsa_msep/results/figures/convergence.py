"""How the solve closed its gap: the paper's Fig. 6."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pypsa_msep.results.export.tables import convergence
from pypsa_msep.results.figures.colours import ALERT, INK
from pypsa_msep.results.figures.labels import note
from pypsa_msep.results.figures.style import Chart, Panel, line
from pypsa_msep.results.figures.wording import with_unit
from pypsa_msep.results.solved import Solved


def bounds(solved: Solved) -> Chart:
    history = convergence(solved)
    if history.empty:  # a direct solve has one point, its last
        known = {key: solved.record.get(key) for key in ("lower_bound", "gap")}
        history = pd.DataFrame([{"phase": "direct", "step": 1, "upper_bound": solved.npc} | known])
    lower, upper, gap = (history[name].to_numpy(float) for name in ("lower_bound", "upper_bound", "gap"))
    steps = np.arange(1, len(history) + 1)
    about = {"text": [f"{phase} {step}" for phase, step in zip(history["phase"], history["step"], strict=True)]}
    marker = {"marker": {"size": np.where(history["phase"] == "barrier", 3, 8), "line": {"width": 0}, "opacity": 1}}
    title_x = "barrier iterations, then rounds (large dots)" if (history["phase"] == "barrier").any() else "round"
    x = {"title": title_x, "zeroline": False} | ({"dtick": 1} if len(steps) < 8 else {})

    # The first bounds may be off by orders of magnitude, and would flatten the rest.
    cost = upper[np.isfinite(upper)][-1] if np.isfinite(upper).any() else solved.npc  # with limited foresight, a step's
    near = np.concatenate([lower, upper, [cost]])
    near = near[np.abs(near - cost) <= abs(cost)]
    margin = 0.08 * np.ptp(near)
    y = {"range": [near.min() - margin, near.max() + margin]} if margin > 0 else {}
    traces = [
        line("upper bound", steps, upper, ALERT, "lines+markers") | about | marker,
        line("lower bound", steps, lower, "#0f766e", "lines+markers") | about | marker,
    ]
    gaps = line("gap", steps, np.where(gap > 0, gap, np.nan), INK, "lines+markers") | about | marker
    title = with_unit("Bounds on the cost", solved.currency * solved.has_currency)
    panels = [
        Panel(title, traces, y | {"hoverformat": ",.7~r"}, x, 180),
        Panel(
            "Relative gap" + " (at first an estimate)" * bool((np.isfinite(gap) & np.isnan(upper - lower)).any()),
            [gaps],
            {"type": "log", "exponentformat": "power", "minexponent": 0, "dtick": 1},
            x,
            180,
        ),
    ]
    return Chart(panels, note(solved), shares_x=True)
