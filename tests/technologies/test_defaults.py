"""What a call assumes for an argument that is left out, and what it refuses to assume."""

import numpy as np
import pandas as pd
import pytest
from technologies.islands import close, demand, market, network, series, solve

from pypsa_msep import InputError, read_costs


def cost_table(folder, *rows):
    (folder / "costs_2030.csv").write_text("\n".join(["technology,parameter,value,unit", *rows]))
    return read_costs(folder)


def test_a_store_uses_all_its_capacity_and_an_electrolyzer_may_stop():
    n = network(periods=None, steps=2, hours=4380.0)
    bus = demand(n, "power", 0)
    n.add("Generator", "sun", bus=bus, p_max_pu=series(n, [1, 0]), p_nom_extendable=True, capital_cost=1)
    n.msep.add_electrolyzer("stack", bus, demand(n, "hydrogen", 6), overnight_cost=1e5, discount_rate=0)
    n.msep.add_hydrogen_store("tank", "hydrogen", capital_cost=1)
    # The electrolyser is written off over 20 years, and pays 3% for O&M.
    close(solve(n).objective, 20 * (1 + 1e5 * (1 / 20 + 0.03)) + 6 * 4380)


def test_only_an_overnight_cost_brings_a_lifetime_and_upkeep(tmp_path):
    n = network(periods=[2030, 2050], hours=2190.0, discount_rate=0.05, accounting="annuity")
    costs = cost_table(tmp_path, "cell,investment,900,EUR/kW", "cell,lifetime,7,years").assign(side="output")
    cases = {
        "plain": ({"overnight_cost": 1e6}, [10, 0.05]),
        "old": ({"overnight_cost": 1e6, "p_nom": 5, "build_year": 2000}, [10, 0.05]),
        "own upkeep": ({"overnight_cost": 1e6, "fom_cost": 9}, [10, 0]),
        "endless": ({"overnight_cost": 1e6, "lifetime": np.inf, "om_share": 0}, [np.inf, 0]),
        "yearly": ({"capital_cost": 1e5}, [np.inf, 0]),
        "filed": ({"costs": costs.loc["cell"], "overnight_cost": 1e6}, [7, 0]),
    }
    buses = market(n, "power"), market(n, "hydrogen")
    for name, (keywords, _) in cases.items():
        n.msep.add_fuel_cell(name, *buses, **keywords)
    n.msep.add_fuel_cell("fixed", *buses, p_nom=5)
    cells = n.msep.fuel_cells
    close(cells.loc[list(cases), ["msep_lifetime", "msep_om_share"]], [expected for _, expected in cases.values()])
    close([cells.at["old", "msep_existing_until"], *cells.loc["fixed", ["lifetime", "fom_cost"]]], [np.inf, np.inf, 0])

    n.msep.add_cofiring_plant("coal", *buses, p_nom=5, marginal_cost=30, retrofit_cost=1e5, discount_rate=0.1)
    close(
        [n.generators.at["coal", "lifetime"], n.c["Process"].static.at["coal ammonia", "msep_lifetime"]], [np.inf, 25]
    )


def test_bought_electricity_needs_a_co2_factor_under_a_cap():
    n = network(periods=None, steps=1, hours=8760.0)
    n.add("Generator", "wind", bus=demand(n, "power", 10), p_nom=10, marginal_cost=50)
    n.msep.add_market("grid", "power", buy_price=20)
    n.msep.add_contract("pact", "power", buy_price=30, p_nom_max=2)
    n.msep.add_carbon_cap(8760)
    with pytest.raises(InputError, match="'grid', 'pact'"):
        solve(n)
    n.msep.set_emission_factor("Generator", "grid", 0.5)
    n.msep.set_emission_factor("Generator", "pact", 0)
    close(solve(n).generators_t.p[["grid", "pact"]], [[2, 2]])


def test_a_missing_price_and_arguments_without_effect_are_refused(tmp_path):
    n = network(periods=[2030], hours=2190.0, accounting="annuity")
    n.add("Carrier", "lignite")
    n.add("Generator", "mine", bus=demand(n, "power", 1), carrier="lignite", p_nom=1)
    parts = [
        "cell storage,investment,90,EUR/kWh",
        "cell inverter,investment,90,EUR/kW",
        "air cell,investment,20,EUR/kWh",
    ]
    costs = cost_table(tmp_path, *parts, "cell storage,lifetime,20,years", "air cell,lifetime,20,years")
    coal, battery = n.msep.add_cofiring_plant, n.msep.add_battery
    plant = {"p_nom": 1, "marginal_cost": 30}
    before = n.carriers.copy()
    for call, keywords, fault in [
        (coal, {"p_nom": 1}, "Coal has no default price"),
        (coal, plant | {"max_ammonia_share": 0.2}, "max_ammonia_share would need an ammonia_bus"),
        (coal, plant | {"ammonia_efficiency": 0.4}, "ammonia_efficiency would need an ammonia_bus"),
        (coal, plant | {"carrier": "lignite"}, "would also hold for 'mine'"),
        (battery, {"p_nom": 1, "capital_cost": 5, "p_nom_extendable": False}, "leave out either it or"),
        (battery, {"p_nom": 1, "discount_rate": 0.1}, "the rate at which an overnight_cost is paid off"),
        (battery, {"costs": costs.loc["cell storage"]}, "may be only that of its storage"),
        (battery, {"costs": costs.loc[["cell storage"]]}, "is only that of its storage"),
        (battery, {"costs": costs.loc["cell inverter"]}, "only that of its converter"),
        (battery, {"costs": costs.loc[["cell inverter", "cell storage"]]}, "no lifetime for 'cell inverter'"),
    ]:
        with pytest.raises(InputError, match=fault):
            call("new", "power", **keywords)
    n.add("Bus", "meter", unit="kW")
    for call, keywords in ((battery, {"p_nom": 1}), (n.msep.add_market, {"buy_price": 1})):
        with pytest.raises(InputError, match="whose unit is 'kW', but this call is in MW"):
            call("new", "meter", **keywords)
    pd.testing.assert_frame_equal(n.carriers, before)
    battery("new", "power", max_hours=100, costs=costs.loc[["air cell"]])
    close(n.msep.staged_assets["overnight_cost"], [100 * 20e3])
