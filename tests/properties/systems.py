"""Seeded energy systems as plain data, from which the same network can be written in several ways.

Costs are drawn from continuous ranges, so that the yearly figures of the optimum are unique.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pypsa

import pypsa_msep

STEPS, HOURS = 4, 2190.0
NOMINAL = {"Store": "e_nom", "Line": "s_nom", "Transformer": "s_nom"}
CO2 = {"gas": 0.2, "coal": 0.34}


@dataclass
class Row:
    component: str
    name: str
    data: dict  # An array is a series over one year.
    scale: float = 1.0  # The capacity that stands for one unit of the plain system's.
    is_late: bool = False

    @property
    def nominal(self):
        return NOMINAL.get(self.component, "p_nom")


@dataclass
class System:
    periods: list
    discount_rate: float
    rows: list = field(default_factory=list)
    policies: list = field(default_factory=list)  # Each is the name of a call, with its arguments.
    by_stage: dict = field(default_factory=dict)  # These are further arguments of `make_pathway`.
    units: dict = field(default_factory=dict)  # A bus has this many of its own units in a MWh.
    ties: list = field(default_factory=list)  # Each is two rows, and the ratio of their capacities in the plain system.
    has_integers: bool = False
    has_scenarios: bool = False

    def add(self, component, name, **data):
        self.rows.append(Row(component, name, data))

    def has(self, name):
        return any(row.name == name for row in self.rows)


class Draw:
    """Unconnected regions, one for each seed, under one horizon and one set of policies.

    Building a model takes much the same time for one region as for several. If the stages are `alike`, there are no
    dates, no changes by stage, and only PyPSA's own limits.
    """

    def __init__(self, seeds, alike=False):
        self.rng, self.alike, self.count = np.random.default_rng([*seeds, 0]), alike, len(seeds)
        self.seeds = seeds
        periods = [[2030, 2040], [2030, 2035, 2050]][self.rng.integers(2)]
        self.system = System(periods, float(self.rng.choice([0, 0.04, 0.08])))
        if self.maybe(0.4):
            self.system.add("GlobalConstraint", "CO2", sense="<=", constant=self.count * self.between(2e5, 5e5))
        if not alike:
            self.policies()
        parts = {self.grid: 0.6, self.heat: 0.5, self.hydrogen: 0.5, self.storage: 0.6, self.site: 0.4}
        for self.region in seeds:
            self.rng = np.random.default_rng(self.region)
            self.power()
            for part in [part for part, odds in parts.items() if self.maybe(odds)]:
                part()

    def add(self, component, name, **data):
        """Names and buses are those of the region that is being drawn."""
        buses = {key: f"{self.region} {bus}" for key, bus in data.items() if key.startswith("bus")}
        self.system.add(component, f"{self.region} {name}", **data | buses)

    def maybe(self, odds=0.5):
        return self.rng.random() < odds

    def between(self, low, high):
        return float(self.rng.uniform(low, high))

    def whole(self, low, high):
        return float(self.rng.integers(low, high))

    def series(self, low, high):
        return self.rng.uniform(low, high, STEPS)

    def life(self):
        dated = {"build_year": int(self.whole(2005, 2030))} if self.maybe() and not self.alike else {}
        return {"lifetime": self.whole(12, 40), **dated}

    def built(self, cost, size, nominal="p_nom"):
        """An extendable asset, of which some may exist, and of which some or all of that must stay."""
        existing = self.whole(1, size) * self.maybe()
        least = float(self.rng.choice([0, existing // 2, existing]))
        life = self.life()
        sizes = {nominal: existing, f"{nominal}_min": least, f"{nominal}_extendable": True}
        return {"capital_cost": self.whole(0.7 * cost, 1.3 * cost), **sizes, **life}

    def town(self, bus, demand, **attributes):
        self.add("Bus", bus, **{"carrier": "AC"} | attributes)
        self.add("Load", bus, bus=bus, p_set=demand * self.series(0.5, 1) if self.maybe(0.7) else float(demand))
        self.add(
            "Generator", f"{bus} backup", bus=bus, carrier="backup", p_nom=400.0, marginal_cost=self.between(300, 400)
        )

    def power(self):
        self.town("a", 100)
        wind = {"p_max_pu": self.series(0.05, 0.9), "marginal_cost": self.between(0.5, 1)}
        self.add("Generator", "wind", bus="a", carrier="wind", **wind, **self.built(2.2e5, 60))
        coal = {"efficiency": self.between(0.35, 0.45), "marginal_cost": self.between(20, 35), "p_max_pu": 0.9}
        ramps = {"ramp_limit_up": 0.4, "ramp_limit_down": 0.5} if self.maybe(0.3) else {}
        size = self.built(9e4, 60) if self.maybe() else {"p_nom": 50.0, "fom_cost": 2e4, **self.life()}
        self.add("Generator", "coal", bus="a", carrier="coal", **coal, **ramps, **size)
        self.add("Bus", "gas", carrier="gas")
        yearly = {"e_sum_max": self.between(3e5, 9e5)} if self.maybe(0.3) else {}
        self.add(
            "Generator", "gas", bus="gas", carrier="gas", p_nom=900.0, marginal_cost=self.between(15, 25), **yearly
        )
        self.link("turbine", "gas", {"a": self.between(0.4, 0.6)}, **self.built(2e4, 80))

    def link(self, name, source, outputs, **data):
        data |= {"bus0": source, "carrier": name, "marginal_cost": self.between(0.5, 2)}
        for i, (bus, efficiency) in enumerate(outputs.items(), 1):
            data |= {f"bus{i}": bus, f"efficiency{i if i > 1 else ''}": efficiency}
        self.add("Link", name, **data)

    def grid(self):
        self.town("b", 60)
        self.town("c", 40)
        sun = {"p_max_pu": self.series(0, 0.6), "marginal_cost": self.between(0.1, 0.4)}
        self.add("Generator", "solar", bus="b", carrier="solar", **sun, **self.built(8e4, 40))
        for component, ends in [("Line", "ab"), ("Line", "bc"), ("Transformer", "ca")]:
            size = self.built(1e4, 50, "s_nom") if self.maybe(0.6) else {"s_nom": self.whole(20, 70), **self.life()}
            size["s_nom"] = size["s_nom"] or 10.0 * (component == "Transformer")  # Its impedance is per unit of that.
            self.add(component, ends, bus0=ends[0], bus1=ends[1], x=self.between(0.002, 0.02), **size)

    def heat(self):
        self.town("heat", 40, carrier="heat")
        self.link("chp", "gas", {"a": self.between(0.3, 0.38), "heat": self.between(0.4, 0.5)}, **self.built(3e4, 50))
        self.link("heat pump", "a", {"heat": self.series(2, 4)}, **self.built(2e5, 10))

    def hydrogen(self):
        self.add("Bus", "H2", carrier="H2")
        self.link("electrolyser", "a", {"H2": self.between(0.6, 0.75)}, **self.built(2e4, 20))
        self.link("fuel cell", "H2", {"a": self.between(0.45, 0.6)}, **self.built(1e4, 20))
        start = {"e_cyclic": True} if self.maybe(0.7) else {"e_initial": self.whole(0, 5000)}
        store = {"carrier": "tank", "standing_loss": 1e-5, "marginal_cost_storage": 1e-5, **start}
        self.add("Store", "tank", bus="H2", **store, **self.built(10, 20_000, "e_nom") | {"build_year": 0})
        if self.maybe():
            self.add("Load", "industry", bus="H2", p_set=self.whole(2, 10))
        if self.maybe(0.3):
            self.add("Generator", "ship", bus="H2", carrier="ship", p_nom=30.0, marginal_cost=self.between(40, 90))
        if self.maybe(0.4) and not self.alike:
            sized = [row for row in self.system.rows if row.name in (f"{self.region} tank", f"{self.region} fuel cell")]
            for row in sized:  # What exists of the two need not have the ratio.
                row.data |= {row.nominal: 0.0, f"{row.nominal}_min": 0.0, "build_year": 0, "e_initial": 0.0}
            del sized[0].data["e_initial"]
            self.system.ties.append((sized[1], sized[0], self.between(500, 3000)))

    def storage(self):
        losses = {"efficiency_store": self.between(0.8, 0.95), "efficiency_dispatch": 0.9, "standing_loss": 1e-5}
        unit = {"max_hours": HOURS, "marginal_cost": self.between(0.5, 1), "cyclic_state_of_charge": True, **losses}
        self.add("StorageUnit", "battery", bus="a", carrier="battery", **unit, **self.built(4e4, 20))
        if self.maybe():
            dam = {
                "p_nom": 20.0,
                "max_hours": HOURS,
                "p_min_pu": 0.0,
                "inflow": self.series(0, 10),
                "marginal_cost": 0.05,
            }
            self.add("StorageUnit", "dam", bus="a", carrier="dam", state_of_charge_initial=9000.0, **dam)

    def site(self):
        self.town("site", 20, carrier="low voltage")
        self.link("feeder", "a", {"site": self.between(0.9, 0.98)}, **self.built(1e4, 10))

    def policies(self):
        system, stages = self.system, len(self.system.periods)
        choices = [
            (
                "add_carbon_cap",
                {"limit": self.count * np.linspace(self.between(2e5, 6e5), self.between(0, 2e5), stages)},
            ),
            ("add_carbon_budget", {"limit": self.count * self.between(3e6, 8e6)}),
            ("add_carbon_price", {"price": list(self.rng.uniform(5, 80, stages))}),
            (
                "add_reserve_margin",
                {"margin": self.between(0.1, 0.4), "credit": {"backup": 0.1}, "storage_hours": HOURS},
            ),
            ("add_clean_share", {"share": self.between(0.3, 0.8), "carriers": "wind"}),
            ("add_lost_load", {"price": self.between(150, 290)}),
        ]
        system.policies = [each for each in choices if self.maybe(0.4)]
        system.by_stage = {"cost_factors": {"wind": list(np.linspace(1, self.between(0.6, 0.9), stages))}}
        system.by_stage["demand_factors"] = list(self.rng.uniform(0.8, 1.3, stages))
        system.has_scenarios = self.maybe(0.15)
        if self.maybe():
            levy = {"price": self.between(5, 40), "name": "levy", "assets": [f"{seed} coal" for seed in self.seeds]}
            system.policies.append(("add_carbon_price", levy))


def one_year(system):
    n = pypsa.Network(snapshots=range(STEPS))
    n.snapshot_weightings[["objective", "stores", "generators"]] = HOURS
    carriers = sorted({row.data["carrier"] for row in system.rows if "carrier" in row.data})
    n.add("Carrier", carriers, co2_emissions=[CO2.get(carrier, 0.0) for carrier in carriers])
    _add(n, [row for row in system.rows if not row.is_late])
    for table in (c.static for c in n.components if system.has_integers and c.name != "Carrier"):
        for column in table.select_dtypes(float):
            if np.isfinite(table[column]).all() and (table[column] % 1 == 0).all():
                table[column] = table[column].astype(int)
    return n


def pathway(system):
    n = one_year(system)
    n.msep.make_pathway(system.periods, discount_rate=system.discount_rate, **system.by_stage)
    _add(n, [row for row in system.rows if row.is_late])
    return with_policies(n, system)


def combined(system):
    """The same pathway from a network for each year."""
    years, factors = {}, system.by_stage
    for year, demand, cost in zip(
        system.periods, factors["demand_factors"], factors["cost_factors"]["wind"], strict=True
    ):
        n = years[year] = one_year(system)
        n.loads["p_set"], n.loads_t.p_set = n.loads["p_set"] * demand, n.loads_t.p_set * demand
        n.generators.loc[n.generators["carrier"] == "wind", "capital_cost"] *= cost
    return with_policies(pypsa_msep.combine_years(years, discount_rate=system.discount_rate), system)


def with_policies(n, system):
    for left, right, ratio in system.ties:
        n.msep.tie_capacities(
            (left.component, left.name), (right.component, right.name), ratio * left.scale / right.scale
        )
    for call, arguments in system.policies:
        getattr(n.msep, call)(**arguments)
    if system.has_scenarios:
        n.set_scenarios({"calm": 0.3, "windy": 0.7})
        n.generators_t.p_max_pu.loc[:, [("calm", row.name) for row in system.rows if row.name.endswith("wind")]] *= 0.7
    return n


def _add(n, rows):
    for row in rows:
        series = {key: value for key, value in row.data.items() if isinstance(value, np.ndarray)}
        series = {key: pd.Series(np.resize(value, len(n.snapshots)), n.snapshots) for key, value in series.items()}
        n.add(row.component, row.name, **row.data | series)
