"""Seeded native PyPSA networks."""

import numpy as np
import pandas as pd
import pypsa

FEATURES = (
    "periods", "ragged", "grid", "links", "storage", "carried", "vintages", "limits", "growth", "ramps", "losses",
    "own", "scenarios", "risk",
)  # fmt: skip


def draw_features(seed):
    rng = np.random.default_rng([seed, 1])
    odds = {"periods": 0.85, "scenarios": 0.25, "losses": 0.2}
    return {feature for feature in FEATURES if rng.random() < odds.get(feature, 0.5)}


def random_network(seed, features):
    """A feasible network, and the arguments to optimise it with."""
    rng = np.random.default_rng(seed)
    n = pypsa.Network()
    _add_time(n, rng, features)
    scale = 10 ** rng.uniform(0, 3)
    buses = ["a", "b", "c"] if "grid" in features else ["a"]
    n.add("Carrier", ["AC", "wind", "heat", "battery", "shedding", "chp"])
    n.add("Carrier", "gas", co2_emissions=0.2)
    n.add("Bus", buses, carrier="AC", v_nom=220)

    def series(low, high):
        return pd.Series(rng.uniform(low, high, len(n.snapshots)), n.snapshots)

    def life():
        if not {"periods", "vintages"} <= features:
            return {}
        return {"build_year": int(rng.choice(n.periods)), "lifetime": float(rng.choice([6, 12, np.inf]))}

    def extendable(cost, nominal="p_nom"):
        return {f"{nominal}_extendable": True, "capital_cost": cost * rng.uniform(0.7, 1.3)}

    for bus in buses:
        n.add("Load", bus, bus=bus, p_set=scale * series(0.4, 1))
        n.add("Generator", f"shed {bus}", bus=bus, carrier="shedding", p_nom=5 * scale, marginal_cost=series(500, 900))
        for i in range(2):
            wind = {"p_max_pu": series(0, 1) ** 2, "marginal_cost": rng.uniform(0.1, 1), **extendable(150), **life()}
            n.add("Generator", f"wind {bus}{i}", bus=bus, carrier="wind", p_nom=0.1 * scale * i, **wind)
    ramps = {"ramp_limit_up": 0.3, "ramp_limit_down": 0.4} if "ramps" in features else {}
    gas = {"carrier": "gas", "efficiency": 0.4, **ramps}
    n.add("Generator", "gas", bus="a", marginal_cost=series(40, 70), **gas, **extendable(60))
    n.add("Generator", "old gas", bus=buses[-1], marginal_cost=series(30, 60), p_nom=0.3 * scale, **gas, **life())
    if "grid" in features:
        line = {"carrier": "AC", "x": 5, "r": 1, "s_nom": 0.2 * scale, "length": 10}
        n.add("Line", "ab", bus0="a", bus1="b", s_nom_max=3 * scale, **line, **extendable(10, "s_nom"))
        n.add("Line", "bc", bus0="b", bus1="c", **line, **life())
        n.add("Transformer", "ca", bus0="c", bus1="a", x=0.1, r=0.01, s_nom=0.3 * scale)
    if "links" in features:
        n.add("Bus", ["heat", "fuel"], carrier=["heat", "gas"])
        n.add("Load", "heat", bus="heat", p_set=scale * series(0.1, 0.3))
        n.add("Generator", "fuel", bus="fuel", carrier="gas", p_nom=10 * scale, marginal_cost=series(15, 25))
        n.add("Link", "chp", bus0="fuel", bus1="a", bus2="heat", carrier="chp", efficiency=0.3, efficiency2=0.5,
              **extendable(20), **life())  # fmt: skip
        n.add("Link", "pump", bus0="a", bus1="heat", carrier="heat", efficiency=series(2, 3), **extendable(90))
    if "storage" in features:
        n.add("StorageUnit", "battery", bus="a", carrier="battery", max_hours=4, efficiency_store=0.9,
              standing_loss=0.01, marginal_cost=0.3, cyclic_state_of_charge=True,
              cyclic_state_of_charge_per_period="periods" in features, **extendable(40), **life())  # fmt: skip
        n.add("StorageUnit", "dam", bus=buses[-1], carrier="battery", p_nom=0.1 * scale, max_hours=6,
              inflow=scale * series(0, 0.1), state_of_charge_initial_per_period="periods" in features)  # fmt: skip
    if "carried" in features:
        n.add("Store", "cavern", bus="a", carrier="battery", e_cyclic=bool(rng.integers(2)), e_cyclic_per_period=False,
              e_initial_per_period=False, standing_loss=0.002, **extendable(4, "e_nom"))  # fmt: skip
    if "limits" in features:
        _add_limits(n, rng, features, scale)
    if {"growth", "periods"} <= features and "scenarios" not in features:
        n.c.carriers.static.loc["wind", ["max_growth", "max_relative_growth"]] = scale * rng.uniform(0.3, 1), 0.2
    if "scenarios" in features:
        n.set_scenarios({"calm": 0.3, "windy": 0.7})
        wind = n.c.generators.dynamic["p_max_pu"]
        wind.loc[:, "calm"] = wind["calm"].to_numpy() * rng.uniform(0.2, 1, wind["calm"].shape)
        if "risk" in features:
            n.set_risk_preference(alpha=0.6, omega=0.4)

    arguments = {"multi_investment_periods": "periods" in features, "include_objective_constant": bool(seed % 2)}
    if {"losses", "grid"} <= features and "scenarios" not in features:
        arguments["transmission_losses"] = {"mode": "tangents", "segments": 2}
    if "own" in features:
        arguments["extra_functionality"] = lambda n, snapshots: _own_rows(n.model, scale)
    return n, arguments


def _add_time(n, rng, features):
    hours = pd.date_range("2020-01-01", periods=6, freq="3h")
    if "periods" not in features:
        n.set_snapshots(hours)
    else:
        periods = [2020, 2025, 2035][: rng.integers(2, 4)]
        lengths = rng.integers(3, 7, len(periods)) if "ragged" in features else [6] * len(periods)
        pairs = [(period, hour) for period, length in zip(periods, lengths, strict=True) for hour in hours[:length]]
        n.set_snapshots(pd.MultiIndex.from_tuples(pairs, names=["period", "timestep"]))
        n.investment_period_weightings["years"] = [5, 10, 8][: len(periods)]
        n.investment_period_weightings["objective"] = [4.5, 6.0, 2.5][: len(periods)]
    weights = rng.uniform(1, 4, len(n.snapshots))
    for column in n.snapshot_weightings:
        n.snapshot_weightings[column] = weights


def _add_limits(n, rng, features, scale):
    years = n.investment_period_weightings["years"].sum() if "periods" in features else 1
    energy = scale * 10 * years * rng.uniform(0.1, 0.4)
    limit = {"sense": "<=", "carrier_attribute": "co2_emissions"}
    n.add("GlobalConstraint", "budget", type="primary_energy", constant=0.5 * energy, **limit)
    if "periods" in features:
        n.add("GlobalConstraint", "cap", type="primary_energy", constant=0.1 * energy, investment_period=2025, **limit)
    n.add(
        "GlobalConstraint", "gas", type="operational_limit", carrier_attribute="gas", sense="<=", constant=1.2 * energy
    )
    if "scenarios" in features:
        return
    n.add("GlobalConstraint", "land", type="tech_capacity_expansion_limit", carrier_attribute="wind", sense="<=",
          constant=scale * rng.uniform(1, 3))  # fmt: skip
    if "grid" in features:
        for kind, constant in (("transmission_volume_expansion_limit", 4), ("transmission_expansion_cost_limit", 30)):
            n.add("GlobalConstraint", kind, type=kind, carrier_attribute="AC", sense="<=", constant=constant * scale)


def _own_rows(m, scale):
    """A user's variables with and without snapshots, and a row across all periods."""
    gas = m["Generator-p"].sel(name="gas", drop=True)
    peak = m.add_variables(lower=0, name="peak")
    above = m.add_variables(lower=0, coords=gas.labels.coords, name="above")
    m.add_constraints(gas - peak <= 0, name="peak demand")
    m.add_constraints(gas - above <= 0.2 * scale, name="tier")
    m.add_constraints(above.sum() <= scale, name="quota")
    m.objective = m.objective.expression + 7 * peak + 3 * above.sum()
