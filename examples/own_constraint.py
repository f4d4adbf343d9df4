"""Constraints of your own: one on what is built in each stage, and one on dispatch over all stages."""

import numpy as np
import pandas as pd
import pypsa

import pypsa_msep  # noqa: F401

pypsa.options.api.legacy_string_dtype = True  # PyPSA's default, which it asks to have stated

# Four six-hour steps stand for a year.
n = pypsa.Network()
n.set_snapshots(pd.date_range("2030-01-01", periods=4, freq="6h"), default_snapshot_weightings=2190.0)
n.add("Carrier", ["AC", "wind", "gas", "imports"])
n.add("Bus", "town", carrier="AC")
n.add("Load", "homes", bus="town", p_set=100)
n.add("Generator", "wind", bus="town", carrier="wind", p_max_pu=[0.5, 0.3, 0.2, 0.4])
n.add("Generator", "gas", bus="town", carrier="gas", p_nom=100, marginal_cost=80)
n.add("Generator", "imports", bus="town", carrier="imports", p_nom=100, marginal_cost=120)
n.msep.set_horizon([2030, 2035, 2040], discount_rate=0.05, years_per_stage=5)
n.msep.make_staged("Generator", "wind", overnight_cost=1.2e6, lifetime=25)


def own_constraints(n, snapshots):
    m = n.model
    m.add_constraints(m["msep-Generator-built"].sel(name="wind") <= 60, name="wind permits")

    years = n.investment_period_weightings["years"].loc[snapshots.get_level_values("period")]
    hours = np.asarray(years) * np.asarray(n.snapshot_weightings["generators"])
    m.add_constraints((m["Generator-p"].sel(name="gas") * hours).sum() <= 5e6, name="gas field")


n.optimize_msep(method="dwd-cg", extra_functionality=own_constraints)

print("Wind in service, MW:", n.msep.capacities().xs("wind", level="name").round().to_numpy().ravel())
print(f"One more MWh in the gas field saves {-float(n.model.constraints['gas field'].dual):.1f} today.")
