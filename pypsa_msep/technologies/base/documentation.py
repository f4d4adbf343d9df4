"""The keywords that technologies share, documented once and shown in the help and signature of each call."""

from __future__ import annotations

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from typing import TypeVar

from pypsa_msep.network import commitment, records

Call = TypeVar("Call", bound=Callable[..., None])

BY_STAGE = "float, sequence, dict or pandas.Series"
# Each keyword has a type and a description. {nominal} is p_nom or e_nom, and {unit} is MW or MWh.
CAPACITY_KEYWORDS = {
    "overnight_cost": (
        BY_STAGE,
        "Investment per {unit}, by stage. It gives the asset a capacity for each stage, which needs `set_horizon`.",
    ),
    "capital_cost": (
        BY_STAGE,
        "Yearly cost per {unit}, in place of `overnight_cost`. Under annuity accounting it is by stage, and gives a "
        "capacity for each stage. Otherwise it is one number, and gives one capacity for all periods.",
    ),
    "costs": ("pandas.DataFrame", "One technology's rows of `read_costs`, which give its costs and lifetime by stage."),
    "discount_rate": (
        BY_STAGE,
        "The rate at which `overnight_cost` is paid off, by default the horizon's. With a horizon, it needs annuity "
        "accounting.",
    ),
    "om_share": (
        BY_STAGE,
        "Yearly operation and maintenance, as a share of the vintage's overnight cost. Beside an "
        "`overnight_cost` and no `fom_cost`, it is {om_share:g} by default.",
    ),
    "fom_cost": (BY_STAGE, "Further yearly cost per {unit}, by stage."),
    "lifetime": (
        BY_STAGE,
        "Years that new capacity serves, by stage of building. Beside an `overnight_cost` it is "
        "{lifetime:g} by default. Beside a `capital_cost` there is no end by default.",
    ),
    "lead_time": (
        BY_STAGE,
        "Years that building takes. Nothing new serves sooner, and the investment carries interest.",
    ),
    "{nominal}": ("float", "Existing capacity in {unit}. Without a cost of investment, the capacity is fixed at this."),
    "{nominal}_max": (BY_STAGE, "Largest capacity in service in {unit}, by stage."),
    "min_capacity": (BY_STAGE, "Least capacity in service in {unit}, by stage."),
    "max_build": (BY_STAGE, "Most capacity built in a stage in {unit}, by stage."),
    "min_build": (BY_STAGE, "Least capacity built in a stage in {unit}, if any is."),
    "unit_size": ("float", "The {unit} of one unit. Whole units are then built, retired and converted."),
    "vintage_efficiency": (BY_STAGE, "Efficiency by stage of building, as in `make_staged`."),
    "degradation": (BY_STAGE, "Share of output lost per year of age, as in `make_staged`."),
    "replacement": ("pair of float", "The years after which a part is bought again, and its share of the investment."),
    "build_year": ("int", "First year in which the asset exists and may be built."),
    "existing_until": (
        "float",
        "Existing capacity serves in the stages that start before this year. "
        "By default that is `build_year + lifetime`, and there is no end without a `lifetime`.",
    ),
    "retirement_cost": (BY_STAGE, "Cost per {unit} retired early, by stage. Without it, nothing retires early."),
    "marginal_cost": (BY_STAGE, "Cost per MWh of the dispatch `p`, by stage or by snapshot."),
    "carrier": ("str", "Labels the asset in tables and figures. By default it is the technology's name."),
}
COMMITMENT_KEYWORDS = {
    "committable": ("bool", "Whether it may switch off, with PyPSA's `start_up_cost`, `min_up_time` and the like."),
    "start_up_cost_per_mw": ("float", "The cost of starting, in place of a `start_up_cost` for each unit."),
}
REMAINDER = """\
**attributes : dict
    Any other input attribute of a PyPSA {component}.

Raises
------
InputError
    If any argument is faulty. The error lists every fault, and the network is unchanged."""


def takes_capacity(component: str, defaults: Mapping[str, float]) -> Callable[[Call], Call]:
    """Show the keywords of capacity and cost, which a call passes on to `NewAsset.add` in `**attributes`.

    They join its signature, and replace the line `{capacity_keywords}` at the end of its docstring's parameters.
    A field such as `{efficiency:g}` in the docstring shows that default.
    """
    nominal = records.NOMINAL[component]
    words = {"nominal": nominal, "unit": "MWh" if nominal == "e_nom" else "MW", "component": component, **defaults}

    def decorate(call: Call) -> Call:
        signature = inspect.signature(call)
        *parameters, attributes = signature.parameters.values()
        lines = []
        keywords = CAPACITY_KEYWORDS | (COMMITMENT_KEYWORDS if component in commitment.COMPONENTS else {})
        for template, (kind, description) in keywords.items():
            if (template, component) == ("vintage_efficiency", "Store"):
                continue
            if (keyword := template.format(**words)) not in signature.parameters:
                parameters.append(inspect.Parameter(keyword, inspect.Parameter.KEYWORD_ONLY, default=None))
                lines.append(f"{keyword} : {kind}, optional")
                lines += textwrap.wrap(
                    description.format(**words), 112, initial_indent="    ", subsequent_indent="    "
                )
        lines.append(REMAINDER.format(**words))
        call.__signature__ = signature.replace(parameters=[*parameters, attributes])  # type: ignore[attr-defined]
        text = re.sub(r"\{\w+:[.\w]+\}", lambda default: default[0].format(**defaults), inspect.getdoc(call) or "")
        call.__doc__ = "\n" + text.replace("{capacity_keywords}", "\n".join(lines)) + "\n"
        return call

    return decorate
