"""Seeded random models for the robustness benchmark: sites as studies, and grids as pathways, with sectors or not."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pypsa

from benchmarks import grids, sectors
from pypsa_msep.study import build_network, load_study, packaged_case
from pypsa_msep.study.synthetic import synthetic_weather
from pypsa_msep.study.validation import validate
from pypsa_msep.study.values import per_stage

MAX_STEPS = 500  # over all stages and weather years: HiGHS then takes about a second
CURRENCIES = {"RMB": 1.0, "EUR": 0.13, "INR": 12.0, "IDR": 2200.0, "million USD": 1.4e-7}


class Draw:
    def __init__(self, seed: int) -> None:
        self.seed = seed
        self.random = np.random.default_rng(seed)

    def pick(self, *options: Any) -> Any:
        return options[self.random.integers(len(options))]

    def chance(self, probability: float) -> bool:
        return bool(self.random.random() < probability)

    def spread(self, low: float, high: float) -> float:
        return float(np.exp(self.random.uniform(np.log(low), np.log(high))))


class SiteDraw(Draw):
    """The paper's case 4 with its size, money, technologies, limits and weather all varied."""

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self.stages = int(self.random.integers(1, 9))
        self.years = self.pick(1, 1, 1, 1, 1, 1, 2, 3)
        hours = [h for h in (24, 40, 60, 73, 120, 219, 438) if 8760 // h * self.stages * self.years <= MAX_STEPS]
        self.hours = self.pick(*hours[:2])
        self.size = self.spread(1, 50_000)
        self.currency = self.pick(*CURRENCIES)

    def __str__(self) -> str:
        return f"{self.size:8.0f} MW {self.currency:>11} {self.stages} x {self.years} x {self.hours:3} h"

    def network(self) -> pypsa.Network:
        with tempfile.TemporaryDirectory() as folder:
            return build_network(validate(self.study(Path(folder)), Path(folder) / "random.toml"))

    def study(self, folder: Path) -> dict[str, Any]:
        case = load_study(packaged_case(4))
        study: dict[str, Any] = {
            "currency": self.currency,
            "profiles": [self.weather(folder / f"weather {year}.csv") for year in range(self.years)],
            "horizon": {
                "first_year": 2025,
                "stages": self.stages,
                "years_per_stage": self.pick(1, 3, 5, 10),
                "discount_rate": self.pick(0.0, 0.03, 0.08, 0.15),
                "hours_per_step": self.hours,
                "accounting": self.pick("paper", "lifecycle"),
            },
            "export": {"capacity_mw": {"first": self.size * self.pick(1, 1, 0.5), "last": self.size}},
        }
        if self.chance(0.85):
            last = self.pick(1.0, 1.0, 1 - 1e-9, 1 - 1e-6, 1 - 1e-3, 0.9, 0.5)
            study["carbon"] = {"reduction": {"first": self.pick(0.0, 0.0, 0.3, last), "last": last}}
        for name in (*case.technologies, "hydrogen_market", "ammonia_market"):
            if self.chance(0.4 if "market" in name else 0.8) or (name == "coal" and "wind" not in study):
                study[name] = self.section(getattr(case, name).model_dump(exclude_none=True))
                if study["horizon"]["accounting"] == "paper":
                    study[name].pop("existing_until", None)
        if "coal" in study and "ammonia_mwh_per_t" not in study["coal"]:
            del study["coal"]["max_ammonia_share"]
        for market in (study[name] for name in study if "market" in name):
            if self.chance(0.9):  # selling above the buying price is unbounded, so keep it rare
                buy, sell = market
                market[sell] = np.minimum(market[sell], 0.95 * np.array(market[buy])).tolist()
        return study

    def section(self, keys: dict[str, Any]) -> dict[str, Any]:
        drawn = {}
        for key, value in keys.items():
            if any(word in key for word in ("capex", "cost", "price")):
                if "retirement" not in key or self.chance(0.7):
                    factor = self.spread(0.75, 1.33) if "price" in key else self.spread(0.3, 3)
                    drawn[key] = (per_stage(value, self.stages) * factor * CURRENCIES[self.currency]).tolist()
            elif key.startswith("max_") and (existing := key.replace("max_", "existing_")) in keys:
                limit = value * self.size / 8000 * self.spread(0.5, 4)
                if self.chance(0.6):
                    drawn[key] = limit
                if self.chance(0.2):
                    drawn[existing] = min(limit, self.size) * self.spread(0.05, 0.8)
                    drawn["existing_until"] = self.pick(2026, 2035, 2060)
            elif key == "setpoint_hours":
                drawn[key] = self.hours * self.pick(1, 2, 7)
            elif key == "ramp_per_hour":
                drawn[key] = self.pick(value, 0.1 / self.hours)
            elif key == "transition_hours":
                drawn[key] = self.pick(value, self.hours / 2)
            elif key == "max_ammonia_share":
                drawn[key] = self.pick(1.0, 1.0, 0.2, {"first": 0.0, "last": 1.0})
            elif key.startswith("min_"):
                drawn[key] = self.pick(value, value, 0.0)
            elif key == "lifetime":
                drawn[key] = self.pick(value, value, 5)
            elif key == "max_level" or (key == "ammonia_mwh_per_t" and self.chance(0.8)):
                drawn[key] = value
        return drawn

    def weather(self, file: Path) -> str:
        weather = synthetic_weather(int(self.random.integers(10**6)))
        if self.chance(0.4):
            calm = int(self.random.integers(8760))
            weather.iloc[calm : calm + 168 * self.pick(1, 2, 6), weather.columns.get_loc("wind")] = 0.0
        weather.to_csv(file, index=False, float_format="%.4f")
        return str(file)


class GridDraw(Draw):
    """A meshed pathway with hydro, whose loads and reservoirs differ by up to eight orders of magnitude."""

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self.nodes, self.stages = self.pick(4, 6, 9, 12), self.pick(1, 2, 3, 4)
        self.hours = self.pick(*[h for h in (219, 438, 730, 1095) if 8760 // h * self.stages * self.nodes <= 400][:2])
        self.load_spread, self.currency = self.pick(3, 100, 1e4, 1e5), self.pick(*CURRENCIES)

    def __str__(self) -> str:
        size = f"{self.nodes:2} nodes, loads 1:{self.load_spread:<6.0f}"
        return f"{size} {self.currency:>11} {self.stages} x {self.hours:4} h"

    def network(self) -> pypsa.Network:
        n = grids.meshed_grid(self.nodes, self.hours, self.seed, self.load_spread)
        for component in (n.generators, n.lines, n.links, n.stores):
            for key in sorted({"capital_cost", "marginal_cost"} & set(component), reverse=True):
                component[key] *= self.money * self.random.uniform(0.7, 1.4, len(component))
        if self.chance(0.3):
            n.lines["s_nom_extendable"] = False
        if self.chance(0.3):  # load shedding, as PyPSA-Eur writes it
            shedding = {"carrier": "AC", "p_nom": 1e9, "marginal_cost": 1e5 * self.money}
            n.add("Generator", n.loads.index, suffix=" shedding", bus=n.loads.bus, **shedding)
        grids.make_pathway(n, self.stages, last_cap=self.pick(0.0, 0.0, 1e-6, 0.05), per_euro=self.money)
        return n

    @property
    def money(self) -> float:
        return CURRENCIES[self.currency] / CURRENCIES["EUR"]


class SectorDraw(Draw):
    """A sector-coupled pathway, with shared fuel and CO2 buses, yearly potentials, and free and tied capacities."""

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self.nodes, self.stages, self.load_spread = self.pick(3, 4, 6), self.pick(1, 2, 3), self.pick(3, 100, 1e4)
        self.hours = self.pick(*[h for h in (219, 438, 730, 1095) if 8760 // h * self.stages * self.nodes <= 160][:2])

    def __str__(self) -> str:
        return f"{self.nodes} nodes, loads 1:{self.load_spread:<5.0f} {self.stages} x {self.hours:4} h"

    def network(self) -> pypsa.Network:
        n = grids.meshed_grid(self.nodes, self.hours, self.seed, self.load_spread)
        sectors.add_sectors(n, self.random)
        if self.chance(0.3):
            n.global_constraints.loc["rock", "constant"] = 0.0
        if self.chance(0.3):  # Nothing draws on this store, so its rows have no interior.
            n.add("Bus", "coal", carrier="gas")
            n.add("Generator", "coal", bus="coal", carrier="gas", p_nom_extendable=True, marginal_cost=9)
            n.add("Store", "coal", bus="coal", carrier="gas", e_nom_extendable=True, e_cyclic=True, capital_cost=0.1)
        sectors.make_pathway(n, self.stages, last_share=self.pick(0.5, 0.1, 0.0, -0.05))
        return n
