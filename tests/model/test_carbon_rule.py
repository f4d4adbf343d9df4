"""The carbon rule on small systems worked by hand. Each is an island whose names and carriers start with its own.

Every island runs for 10 hours, and most burn 20 MW of a fuel of 0.2 t/MWh, which is 40 t.
"""

import logging

import numpy as np
import pandas as pd
import pytest
from components.islands import close, network, series, solve

from pypsa_msep import InputError
from pypsa_msep.model.policies.emissions import emissions


class Island:
    """Buses are made as they are named, and carry their own name. `el` has a load of 10 MW."""

    def __init__(self, n, prefix, **factors):
        self.n, self.prefix = n, prefix
        self.factors = factors
        self.add("Load", "demand", bus="el", p_set=10)

    def __call__(self, name):
        return f"{self.prefix}:{name}"

    def carrier(self, name):
        if self(name) not in self.n.carriers.index:
            self.n.add("Carrier", self(name), co2_emissions=self.factors.get(name, 0.0))
        return self(name)

    def add(self, component, name, carrier=None, **attributes):
        for key, bus in attributes.items():
            if key.startswith("bus"):
                attributes[key] = self(bus)
                if self(bus) not in self.n.buses.index:
                    self.n.add("Bus", self(bus), carrier="electricity" if bus == "el" else self.carrier(bus))
        size = {"Load": {}, "Store": {"e_nom": 1e4}}.get(component, {"p_nom": 100})
        self.n.add(component, self(name), carrier=self.carrier(carrier) if carrier else "", **size | attributes)

    def supply(self, bus, carrier=None, **attributes):
        self.add("Generator", f"{carrier or 'some'} supply", carrier, bus=bus, **{"marginal_cost": 1} | attributes)

    def link(self, source, target, efficiency=1.0, carrier=None, **attributes):
        name = f"{source} to {target}"
        self.add("Link", name, carrier, bus0=source, bus1=target, efficiency=efficiency, **attributes)

    def air(self):
        self.factors["co2"] = -1
        self.add("Store", "air", "co2", bus="co2", e_min_pu=-1, e_initial_per_period=True)


CASES = {}


def case(tonnes, **factors):
    return lambda build: CASES.setdefault(build.__name__, (build, tonnes, {"gas": 0.2} | factors))


@case(40)
def an_empty_tank_hides_nothing(i):
    i.supply("ship")
    i.link("ship", "gas")
    i.link("gas", "el", 0.5)
    i.add("Store", "tank", bus="gas")


@case(40, lng=0.2)
def a_fuel_that_changes_its_carrier_counts_once(i):
    i.supply("lng", "lng")
    i.link("lng", "gas")
    i.link("gas", "el", 0.5, "gas")


@case(40)
def a_cavern_without_a_factor_emits_nothing(i):
    i.supply("gas", "gas", p_max_pu=series(i.n, [1, 0]))
    i.link("gas", "cavern")
    i.link("cavern", "gas")
    i.add("Store", "cavern", bus="cavern", e_cyclic_per_period=True)
    i.link("gas", "el", 0.5)


@case(40)
def a_store_that_starts_full_counts_as_it_empties(i):
    i.add("Store", "tank", "storage", bus="gas", e_initial=120, e_initial_per_period=True)
    i.supply("gas", "gas")
    i.link("gas", "el", 0.5)


@case([0, 40])
def fuel_stored_for_a_later_stage_counts_there(i):
    i.supply("gas", p_max_pu=series(i.n, [1, 1, 0, 0]))
    i.add("Store", "tank", bus="gas")
    i.link("gas", "el", 0.5, p_max_pu=series(i.n, [0, 0, 1, 1]))
    i.supply("el", "wind", p_max_pu=series(i.n, [1, 1, 0, 0]))


@case(4, ccs=0.02)
def a_capture_link_s_factor_replaces_its_fuel_s(i):
    i.supply("gas", "gas")
    i.link("gas", "el", 0.5, "ccs")


@case(4, rock=1.0)
def a_store_of_captured_co2_is_a_credit(i):
    i.supply("gas", "gas")
    i.link("gas", "el", 0.5, bus2="rock", efficiency2=0.18)
    i.add("Store", "rock", bus="rock", e_initial_per_period=True)


@case(48 - 24, dac=-1.2)
def a_negative_factor_on_a_link_is_a_credit(i):
    i.supply("el", "gas", efficiency=0.5)
    i.link("el", "rock", 1.2, "dac", p_set=2)
    i.add("Store", "rock", bus="rock")


@case(4, mined=0.2, ccs=0.02, gas=0)
def a_reversed_link_draws_its_fuel_at_bus1(i):
    i.supply("gas", "mined")
    i.link("el", "gas", 2, "ccs", p_min_pu=-1, p_max_pu=0)


@case(40 + 10, heating=0.2)
def a_generator_of_sign_minus_one_burns_what_was_counted(i):
    i.supply("gas", "gas")
    i.link("gas", "el", 0.5)
    i.add("Generator", "stoves", "heating", bus="gas", sign=-1, p_set=5)


@case(40)
def fuel_at_a_process_s_last_port(i):
    i.supply("gas", "import")
    i.supply("water")
    i.add("Process", "plant", bus0="water", bus1="el", bus2="gas", rate0=-1, rate1=1, rate2=-2)


@case(20 + 40)
def an_efficiency_that_varies_in_time(i):
    i.supply("well")
    i.link("well", "el", series(i.n, [0.5, 0.25]), "gas")


@case(40)
def fuel_that_is_sold_on_is_not_burnt(i):
    i.link("gas", "el", 0.5)
    i.n.msep.add_contract(i("purchase"), i("gas"), buy_price=1, p_nom_max=50)
    i.n.msep.add_contract(i("sale"), i("gas"), sell_price=2)


@case(40)
def the_air_is_the_count(i):
    i.air()
    i.supply("gas", "gas")
    i.link("gas", "el", 0.5, "gas", bus2="co2", efficiency2=0.2)


@case(40, mined=0.2, gas=0)
def the_air_is_the_count_of_a_bus_without_a_factor(i):
    i.air()
    i.supply("gas", "mined")
    i.link("gas", "el", 0.5, bus2="co2", efficiency2=0.2)


@case(20 + 10 + 30 + 6, coal=0.3)
def what_never_reaches_the_air_store_counts_too(i):
    i.air()
    i.supply("gas", "gas")
    i.link("gas", "el", 0.5, bus2="co2", efficiency2=0.2)
    i.supply("el", "coal", efficiency=0.5, p_set=5)
    i.link("gas", "heat")
    i.add("Load", "radiators", bus="heat", p_set=5)
    i.add("Load", "stoves", bus="gas", p_set=3)


@case(4 - 10)
def capture_sequestration_and_direct_air_capture(i):
    i.air()
    i.supply("gas", "gas")
    i.supply("heat")
    i.link("gas", "el", 0.5, bus2="co2", efficiency2=0.02, bus3="captured", efficiency3=0.18)
    i.link("heat", "captured", 1, bus2="co2", efficiency2=-1, p_set=1)
    i.link("captured", "rock")
    i.add("Store", "rock", bus="rock")


@case(0)
def a_synthetic_fuel_returns_the_carbon_that_it_took(i):
    i.air()
    i.supply("gas", "gas", marginal_cost=100)
    i.supply("h2", "wind")
    i.link("co2", "captured")
    i.link("h2", "gas", 0.8, "sabatier", bus2="captured", efficiency2=-0.16)
    i.link("gas", "el", 0.5, bus2="co2", efficiency2=0.2)


@case([40, 40 + 0.2 * 12.5])
def a_level_that_is_carried_over_loses_fuel_to_the_air(i):
    """Half of the level is lost in each snapshot, and 25 MWh are left after each stage."""
    loss, level = 1 - 0.5 ** (1 / 5), series(i.n, [0, 25])
    i.add("Store", "tank", bus="gas", standing_loss=loss, e_set=level, e_initial=0)
    i.supply("gas")
    i.link("gas", "el", 0.5)


@case(30)
def a_generator_without_a_factor_beside_the_fuels_is_clean_as_in_pypsa(i):
    i.supply("gas", "gas")
    i.supply("gas", "biogas", p_set=5)
    i.link("gas", "el", 0.5)


@case(30)
def a_plant_with_its_fuels_carrier_may_burn_a_blend(i):
    i.supply("blend", "gas")
    i.supply("blend", "biogas", p_set=5)
    i.link("blend", "el", 0.5, "gas")


@case(30)
def demand_that_is_shed_supplies_no_fuel(i):
    i.supply("gas")
    i.add("Generator", "gas load shedding", bus="gas", sign=1e-3, p_nom=1e9, p_set=5e3)
    i.link("gas", "el", 0.5)


@case(30)
def an_override_settles_a_clean_supply(i):
    i.supply("gas")
    i.supply("gas", "biogas", p_set=5)
    i.link("gas", "el", 0.5)
    i.n.msep.set_emission_factor("Generator", i("biogas supply"), 0)


@pytest.fixture(scope="module")
def tonnes():
    n = network(steps=2, hours=5)
    for name, (build, _, factors) in CASES.items():
        build(Island(n, name, **factors))
    return by_island(solve(n))


def by_island(n):
    table = emissions(n).T
    return table.groupby(table.index.get_level_values("name").str.split(":").str[0]).sum()


@pytest.mark.parametrize("name", CASES)
def test_by_hand(tonnes, name):
    close(tonnes.loc[name], np.broadcast_to(CASES[name][1], 2))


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
    n = network(periods=(), steps=1, hours=10)
    plant, process = Island(n, "plant", gas=0.2), Island(n, "process", gas=0.2)
    plant.supply("el", "gas", p_nom=10, efficiency={0.0: 0.4, 0.5: 0.4, 1.0: 0.5})
    process.supply("well")
    rates = {"rate0": {0.0: -2.5, 0.5: -2.5, 1.0: -2.0}, "rate1": 1}
    process.add("Process", "turbine", "gas", bus0="well", bus1="el", p_nom=10, **rates)
    for i in (plant, process):
        i.supply("el", "wind", marginal_cost=50)
        n.msep.add_carbon_cap(
            32.5, name=i("cap"), carriers=i("gas")
        )  # 16.25 MW of fuel, at three quarters of full load
    close(by_island(solve(n))[0], [32.5, 32.5])
    close(n.generators_t.p[[plant("wind supply"), process("wind supply")]], [[2.5, 2.5]])


def test_factors_and_caps_may_differ_by_scenario():
    n = network(periods=(), steps=1, hours=10)
    i = Island(n, "town", gas=0.2)
    i.supply("gas")
    i.link("gas", "el", 0.5)
    i.supply("el", "wind", marginal_cost=50)
    n.msep.add_carbon_cap(30)
    n.set_scenarios({"wet": 0.25, "dry": 0.75})
    n.carriers.loc[("dry", i("gas")), "co2_emissions"] = 0.1
    n.global_constraints.loc[("dry", "carbon cap"), "constant"] = 10
    table = solve(n).msep.emissions()
    close(n.generators_t.p.xs(i("wind supply"), axis=1, level="name")[["wet", "dry"]], [[2.5, 5]])
    close(table[["emissions_t_per_year", "carbon_cap_t_per_year"]], [[15, 15]])


def biogas():
    n = network(periods=(), steps=1)
    i = Island(n, "town", gas=0.2)
    i.supply("gas", "gas")
    i.supply("farm", "biogas")
    i.link("farm", "gas")
    i.link("gas", "el", 0.5)
    return n


def test_what_is_unsettled_is_a_warning_until_a_limit_depends_on_it(caplog):
    n = biogas()
    assert "clean or a fossil" in n.msep.emitters().at[("Link", "town:farm to gas"), "doubt"]
    with caplog.at_level(logging.WARNING):
        n.msep.create_model()
    assert "'town:farm to gas' supplies" in caplog.text
    n.msep.add_carbon_price(10)
    with pytest.raises(InputError, match="Link 'town:farm to gas' supplies .* 'carbon price' depends on this"):
        n.msep.create_model()


def test_a_link_that_emits_both_ways_is_unsettled():
    n = network(periods=())
    i = Island(n, "town", imports=0.4)
    i.supply("abroad")
    i.link("abroad", "el", carrier="imports", p_min_pu=-1)
    assert "both ways" in n.msep.emitters()["doubt"].item()
    n.msep.set_emission_factor("Link", i("abroad to el"), 0.4)
    assert n.msep.emitters()[["factor", "doubt"]].values.tolist() == [[0.4, ""]]


def test_fuel_that_passes_a_venting_compressor_is_not_lost_silently():
    i = Island(network(periods=()), "town", gas=0.2)
    i.air()
    i.supply("gas", "gas")
    i.link("gas", "grid", 0.98, bus2="co2", efficiency2=0.004)
    i.link("grid", "el", 0.5)
    assert "vents only part" in i.n.msep.emitters().at[("Link", i("gas to grid")), "doubt"]


def test_a_tank_shows_what_a_bus_of_the_default_carrier_holds():
    i = Island(network(periods=()), "town", gas=0.2)
    i.n.add("Bus", i("depot"))
    i.supply("depot")
    i.add("Store", "tank", "gas", bus="depot")
    i.link("depot", "el", 0.5, "gas")
    assert i.n.msep.emitters()["reason"].tolist() == ["fuel enters", "own carrier"]


def test_the_audit_names_factor_place_and_limits():
    n = network()
    i = Island(n, "town", gas=0.25, ccs=0.125)
    i.supply("gas")
    i.link("gas", "el", 0.5, "ccs")
    n.msep.add_carbon_cap(1)
    n.msep.add_carbon_budget(1, carriers=i("ccs"))
    assert n.msep.emitters()[["factor", "flow", "bus", "covered_by"]].values.tolist() == [
        [0.25, "delivered", "town:gas", "carbon cap"],
        [-0.125, "drawn", "town:gas", "carbon cap, carbon budget"],
    ]


def test_a_cap_on_a_carrier_that_is_gone_is_refused():
    n = biogas()
    n.msep.add_carbon_cap(1, carriers="town:biogas")
    n.remove("Generator", "town:biogas supply")
    n.remove("Carrier", "town:biogas")
    with pytest.raises(InputError, match="names 'town:biogas' in its carriers, which the network no longer has"):
        n.msep.create_model()
