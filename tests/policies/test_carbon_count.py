"""The count of carbon on random fuel chains, along curves, by scenario, and beside PyPSA's own limit."""

import numpy as np
import pandas as pd
from policies.fuel_islands import Island, by_island
from technologies.islands import close, network, series, solve

from pypsa_msep.policies.carbon.emissions import emissions


def draw_chain(i, rng):
    """Moves, converts and stores a fuel, and burns it. Returns the tonnes per MWh of each supply."""
    vented, labelled = rng.random(2) < [0.3, 0.5]
    factor = rng.uniform(0.2, 0.4)
    i.factors |= {"mined": factor * labelled, "fuel 0": factor * (not labelled or rng.random() < 0.5)}
    went_in = {i("mined supply" if labelled else "some supply"): factor}
    i.supply("fuel 0", "mined" if labelled else None, marginal_cost=series(i.n, rng.uniform(1, 9, 3)))
    bus = "fuel 0"
    for step in range(1, rng.integers(1, 4) + 1):
        efficiency = 1.0 if vented else rng.uniform(0.7, 1)
        factor /= efficiency  # the carbon stays in the fuel
        i.factors[target := f"fuel {step}"] = factor * rng.integers(2)
        match rng.integers(3):
            case 0:
                i.link(bus, target, efficiency)
            case 1:
                i.link(target, bus, 1 / efficiency, p_min_pu=-1, p_max_pu=0)
            case 2:
                i.add("Process", target, bus0=target, bus1=bus, rate0=efficiency, rate1=-1)
        bus = target
        if rng.random() < 0.5:
            full = rng.uniform(0, 30) * bool(i.factors[bus]) * rng.integers(2)
            i.add("Store", bus, rng.choice([None, "tank"]), bus=bus, e_initial=full, e_cyclic=not full)
            went_in[i(bus)] = factor
    if vented:
        i.air()
    i.link(
        bus, "el", series(i.n, rng.uniform(0.4, 0.6, 3)), **({"bus2": "co2", "efficiency2": factor} if vented else {})
    )
    return went_in


def test_random_chains_emit_the_carbon_that_went_in():
    n, rng = network(periods=(), steps=3, hours=4), np.random.default_rng(7)
    chains = {f"chain {k}": draw_chain(Island(n, f"chain {k}"), rng) for k in range(10)}
    counted = by_island(solve(n))
    supplied = 4 * pd.concat([n.generators_t.p, n.stores_t.p], axis=1).sum()
    for name, went_in in chains.items():
        close(counted.loc[name], sum(factor * supplied[asset] for asset, factor in went_in.items()))


def test_stores_with_losses_agree_with_pypsa_s_own_limit():
    n = network(periods=(), steps=3, hours=4)
    i = Island(n, "plain", gas=0.2)
    i.add("Store", "tank", "gas", bus="el", e_initial=50, standing_loss=0.02)
    i.add(
        "StorageUnit", "unit", "gas", bus="el", state_of_charge_initial=40, efficiency_dispatch=0.8, standing_loss=0.01
    )
    i.supply("el", "gas", efficiency=0.4)
    i.supply("el", "wind", marginal_cost=50)
    n.add(
        "GlobalConstraint", "native", type="primary_energy", carrier_attribute="co2_emissions", sense="<=", constant=25
    )
    close(emissions(solve(n)).sum(axis=1), [25])


def test_piecewise_rates_count_along_their_curves():
    n = network(periods=(), steps=1, hours=8760)
    plant, process = Island(n, "plant", gas=0.2), Island(n, "process", gas=0.2)
    plant.supply("el", "gas", p_nom=10, efficiency={0.0: 0.4, 0.5: 0.4, 1.0: 0.5})
    process.supply("well")
    rates = {"rate0": {0.0: -2.5, 0.5: -2.5, 1.0: -2.0}, "rate1": 1}
    process.add("Process", "turbine", "gas", bus0="well", bus1="el", p_nom=10, **rates)
    for i in (plant, process):
        i.supply("el", "wind", marginal_cost=50)
        n.msep.add_carbon_cap(3.25 * 8760, name=i("cap"), carriers=i("gas"))  # 16.25 MW of fuel, at 75% load
    close(by_island(solve(n))[0], 3.25 * 8760)
    close(n.generators_t.p[[plant("wind supply"), process("wind supply")]], [[2.5, 2.5]])


def test_factors_and_caps_may_differ_by_scenario():
    n = network(periods=(), steps=1, hours=8760)
    i = Island(n, "town", gas=0.2)
    i.supply("gas")
    i.link("gas", "el", 0.5)
    i.supply("el", "wind", marginal_cost=50)
    n.msep.add_carbon_cap(3 * 8760)
    n.set_scenarios({"wet": 0.25, "dry": 0.75})
    n.carriers.loc[("dry", i("gas")), "co2_emissions"] = 0.1
    n.global_constraints.loc[("dry", "carbon cap"), "constant"] = 8760
    table = solve(n).msep.emissions()
    close(n.generators_t.p.xs(i("wind supply"), axis=1, level="name")[["wet", "dry"]], [[2.5, 5]])
    close(table[["emissions_t_per_year", "carbon_cap_t_per_year"]], 1.5 * 8760)


def test_pypsa_s_yearly_limit_counts_the_air_beside_a_piecewise_efficiency():
    n = network(periods=(), steps=1, hours=10)
    i = Island(n, "town", gas=0.2)
    i.air()
    i.supply("el", "gas", p_nom=10, efficiency={0.0: 0.4, 0.5: 0.4, 1.0: 0.5})
    i.supply("el", "wind", marginal_cost=50)
    n.add("GlobalConstraint", "CO2Limit", sense="<=", constant=32.5)
    n.msep.set_horizon([2030, 2035], discount_rate=0.0)
    close(solve(n).generators_t.p[i("gas supply")], [7.5, 7.5])
