"""Hand the last stage of a plan to a PyPSA dispatch run on other weather.

Usage: python stage_dispatch.py [HOURS_PER_STEP]. It first runs add_storage.py, for the plan.
"""

from add_storage import n, wind_year

stage = n.msep.stage_network(2040)
stage.generators_t.p_max_pu["wind"] = 0.9 * wind_year(len(stage.snapshots), seed=1)
# The plan was sized for its own weather, so a calmer year needs a way to fall short.
stage.add("Carrier", "unserved")
stage.add("Generator", "unserved", bus="city", carrier="unserved", p_nom=1000, marginal_cost=10_000)
stage.optimize(log_to_console=False, include_objective_constant=False)

unserved = stage.generators_t.p["unserved"] @ stage.snapshot_weightings["generators"]
print(f"Unserved in a calmer year: {unserved:,.0f} MWh")
