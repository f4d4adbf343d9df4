"""The one table of defaults, for Python calls and study files alike. docs/model.md gives their sources.

A default that restricts a plant needs a source. Costs and fuel prices have no default.
"""

from __future__ import annotations

from pypsa_msep.network.units import AMMONIA_MWH_PER_T, HYDROGEN_MWH_PER_NM3

HYDROGEN_KWH_PER_NM3 = 1000 * HYDROGEN_MWH_PER_NM3
COAL_KWH_PER_KG = 8.141  # This is standard coal.

# The sources give these figures in the trade's units: per kWh of coal-fired output, and per Nm³ of hydrogen.
COAL_KG_PER_KWH, COAL_CO2_KG_PER_KWH = 0.3, 0.738
SYNTHESIS_KG_PER_NM3, SYNTHESIS_KWH_PER_NM3 = 0.5, 0.3

_COAL_EFFICIENCY = 1 / (COAL_KG_PER_KWH * COAL_KWH_PER_KG)
_AMMONIA_KWH_PER_NM3 = SYNTHESIS_KG_PER_NM3 * AMMONIA_MWH_PER_T
_ANY_LOAD = {"p_min_pu": 0.0, "p_max_pu": 1.0}
_ANY_LEVEL = {"e_min_pu": 0.0, "e_max_pu": 1.0}

# The keys are a study's sections, and then the arguments of the calls, in PyPSA's units.
DEFAULTS: dict[str, dict[str, float]] = {
    "wind": {"lifetime": 20, "om_share": 0.02},
    "solar": {"lifetime": 25, "om_share": 0.02},
    "coal": {
        "lifetime": 25,
        "om_share": 0.03,
        "efficiency": _COAL_EFFICIENCY,
        "co2_emissions": COAL_CO2_KG_PER_KWH * _COAL_EFFICIENCY,
        "p_min_pu": 0.3,
        "p_max_pu": 1.0,
        "max_ammonia_share": 1.0,
    },
    "gas_turbine": {"lifetime": 25, "om_share": 0.02, "efficiency": 0.4, "co2_emissions": 0.2, **_ANY_LOAD},
    "battery": {
        "lifetime": 15,
        "om_share": 0.01,
        "max_hours": 4.0,
        "efficiency_store": 0.95,
        "efficiency_dispatch": 0.95,
        "standing_loss": 4.2e-5,
        "degradation_cost": 0.0,
        **_ANY_LEVEL,
    },
    "electrolyzer": {"lifetime": 20, "om_share": 0.03, "efficiency": 0.6, **_ANY_LOAD},
    "hydrogen_store": {"lifetime": 20, "om_share": 0.02, **_ANY_LEVEL},
    "fuel_cell": {"lifetime": 10, "om_share": 0.05, "efficiency": 0.5, **_ANY_LOAD},
    "hydrogen_turbine": {"lifetime": 25, "om_share": 0.02, "efficiency": 0.4, **_ANY_LOAD},
    "haber_bosch": {
        "lifetime": 30,
        "om_share": 0.03,
        "efficiency": _AMMONIA_KWH_PER_NM3 / HYDROGEN_KWH_PER_NM3,
        "electricity_input": SYNTHESIS_KWH_PER_NM3 / _AMMONIA_KWH_PER_NM3,
        "p_min_pu": 0.3,
        "p_max_pu": 1.0,
        "ramp_per_hour": 0.2,
        # This applies only to set points, which are off. With no lag, the ramp would limit each change far more.
        "transition_hours": 2.0,
    },
    "ammonia_store": {"lifetime": 20, "om_share": 0.01, **_ANY_LEVEL},
}
