"""Other ways to write the same system. Each changes its rows in place, at random."""

import numpy as np
from properties.systems import STEPS

MAY_VARY = ("p_set", "p_max_pu", "p_min_pu", "marginal_cost", "efficiency", "efficiency2", "standing_loss")
PER_MWH = {"kWh": 1e3, "GJ": 3.6, "GWh": 1e-3}
AMOUNTS = ("p_nom", "p_nom_min", "e_nom", "e_nom_min", "e_initial", "e_sum_max", "p_set")
PRICES = ("capital_cost", "fom_cost", "marginal_cost", "marginal_cost_storage")


def links(system):
    return [row for row in system.rows if row.component == "Link"]


def ports(link):
    """By bus, what it receives per unit of dispatch."""
    data = link.data
    return {data["bus0"]: -1.0, data["bus1"]: data["efficiency"]} | (
        {data["bus2"]: data["efficiency2"]} if "bus2" in data else {}
    )


def resize(row, factor):
    """Count an asset's dispatch in a unit of which `factor` make the present one. A negative factor turns it round."""
    row.scale *= abs(factor)
    row.data |= {key: row.data[key] * abs(factor) for key in AMOUNTS if key in row.data}
    row.data |= {key: row.data[key] / abs(factor) for key in PRICES if key in row.data}
    if factor < 0:
        row.data |= {"p_min_pu": -1.0, "p_max_pu": 0.0, "marginal_cost": -row.data["marginal_cost"]}


def rewire(link, rates):
    """Give a link these ports, in their order."""
    first, *others = rates
    resize(link, -rates[first])
    link.data["bus0"] = first
    for i, bus in enumerate(others, 1):
        link.data |= {f"bus{i}": bus, f"efficiency{i if i > 1 else ''}": rates[bus] / -rates[first]}


def other_units(system, rng):
    for bus in [row for row in system.rows if row.component == "Bus" and row.data["carrier"] != "AC"]:
        if rng.random() < 0.5:
            continue
        bus.data["unit"] = str(rng.choice(list(PER_MWH)))
        factor = system.units[bus.name] = PER_MWH[bus.data["unit"]]
        for row in system.rows:
            if row.data.get("bus") == bus.name:
                resize(row, factor)
                if row.component == "Generator":  # PyPSA takes the fuel to be the output over the efficiency.
                    row.data["efficiency"] = row.data.get("efficiency", 1.0) * factor
            elif row.component == "Link" and bus.name in ports(row):
                rewire(row, ports(row) | {bus.name: ports(row)[bus.name] * factor})


def other_ports(system, rng):
    """A link whose first port is one of its outputs is written backwards."""
    for link in links(system):
        rates = ports(link)
        order = [str(bus) for bus in rng.permutation(list(rates))]
        if np.ndim(rates[order[0]]) == 0:
            rewire(link, {bus: rates[bus] for bus in order})


def as_series(system, rng):
    for row in system.rows:
        constants = [key for key in MAY_VARY if isinstance(row.data.get(key), float) and rng.random() < 0.6]
        row.data |= {key: np.full(STEPS, row.data[key]) for key in constants}


def as_integers(system, rng):
    system.has_integers = True


def added_late(system, rng):
    """`make_pathway` needs the demand that it scales, and an asset of the carrier whose cost it scales."""
    wind = next(row for row in system.rows if row.name.endswith("wind"))
    for row in system.rows:
        row.is_late = row.component not in ("Bus", "Load") and row is not wind and rng.random() < 0.5


REWRITINGS = (other_units, other_ports, as_series, as_integers, added_late)
