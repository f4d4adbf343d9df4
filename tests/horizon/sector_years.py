"""A small sector-coupled system in PyPSA-Eur's layout, as its workflow would write it for each year."""

import numpy as np
import pandas as pd
import pypsa

YEARS, AIR, GAS = (2030, 2040, 2050), "co2 atmosphere", 0.2


def year_of(year):
    """Costs fall, efficiencies rise, the fleet of cars grows, and air capture is on offer from 2040."""
    k = (year - 2030) / 10
    n = pypsa.Network(snapshots=pd.date_range(str(year), periods=4, freq="2190h"))
    n.snapshot_weightings[["objective", "stores", "generators"]] = 2190.0
    n.add("Carrier", "co2", co2_emissions=-1.0)
    own = {"DE": "AC", "DE low voltage": "low voltage", "DE rural heat": "rural heat", "DE EV battery": "EV battery"}
    n.add("Bus", list(own), carrier=list(own.values()), location="DE", country="DE")
    n.add("Bus", "EU gas", carrier="gas")
    n.add("Bus", [AIR, "co2 stored"], carrier=["co2", "co2 stored"], unit="t_co2")
    n.add("Load", "electricity", bus="DE low voltage", p_set=np.array([100.0, 80, 90, 110]) * (1 + 0.1 * k))
    n.add("Load", "heat", bus="DE rural heat", carrier="rural heat", p_set=[150.0, 40, 20, 120])
    n.add("Load", "cars", bus="DE EV battery", carrier="land transport EV", p_set=10 + 15 * k)
    n.add("Store", AIR, bus=AIR, carrier="co2", e_nom=np.inf, e_min_pu=-1)
    n.add("Store", "sink", bus="co2 stored", carrier="co2 stored", e_nom_extendable=True, e_nom_max=1e4 + 4e4 * k)
    n.add("Generator", "EU gas", bus="EU gas", carrier="gas", p_nom=1e7, marginal_cost=25 + 5 * k)
    n.add("Generator", "biogas", bus="EU gas", carrier="biogas", p_nom=500, e_sum_max=1e5 + 3e4 * k, marginal_cost=9)
    new = {"p_nom_extendable": True, "lifetime": 25 + k}
    wind = {"capital_cost": 2e5 - 2e4 * k, "p_max_pu": [0.5, 0.2, 0.15 + 0.05 * k, 0.4], "p_nom_max": 400 + 300 * k}
    n.add("Generator", "onwind", bus="DE", carrier="onwind", **wind, **new)

    def link(name, source, target, efficiency, vents=0.0, **data):
        ports = {"bus0": source, "bus1": target, "bus2": AIR if vents else "", "efficiency2": vents or 1.0}
        n.add("Link", name, efficiency=efficiency, **{"carrier": name} | ports | data)

    link("CCGT", "EU gas", "DE", 0.5 + 0.05 * min(k, 1), GAS, capital_cost=4e4, p_nom_max=260, **new)
    link("CCGT-2010", "EU gas", "DE", 0.45, GAS, carrier="CCGT", p_nom=90, build_year=2010, lifetime=35)
    link("rural gas boiler", "EU gas", "DE rural heat", 0.9, GAS, capital_cost=4e4, **new)
    pump = {"p_min_pu": -1, "p_max_pu": 0, "capital_cost": 9e4 - 1e4 * k}
    link("rural heat pump", "DE rural heat", "DE low voltage", 1 / (np.array([2.5, 4, 4, 3]) + 0.3 * k), **pump, **new)
    link("grid", "DE", "DE low voltage", 0.97, capital_cost=3e4, **new)
    link("grid-reversed", "DE low voltage", "DE", 0.97, carrier="grid", **new)
    link("BEV charger", "DE low voltage", "DE EV battery", 0.9, p_nom=30 + 20 * k)
    cells = {"p_nom": 5 + k, "max_hours": 1000 + 500 * k, "cyclic_state_of_charge": True, "marginal_cost": 1}
    n.add("StorageUnit", "dam", bus="DE", carrier="PHS", **cells)
    if year > 2030:
        link("DAC", "DE", "co2 stored", 2.0, -2.0, capital_cost=1e5, **new)
    n.add("GlobalConstraint", "CO2Limit", type="co2_atmosphere", sense="<=", constant=[4.5e5, 6e4, 0][round(k)])
    used = {carrier for c in n.components if "carrier" in c.static for carrier in c.static["carrier"]}
    n.add("Carrier", sorted(used - {"", "co2"}))
    return n


def same_size(n, *_):
    size = n.model["Link-p_nom"]
    back = size.indexes["name"][size.indexes["name"].str.endswith("-reversed")]
    n.model.add_constraints(size.loc[back] == size.loc[back.str.replace("-reversed", "")].assign_coords(name=back))
