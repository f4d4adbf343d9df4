"""Small fuel systems in one network. Each is an island whose names and carriers start with its own."""

from pypsa_msep.policies.carbon.emissions import emissions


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


def by_island(n):
    table = emissions(n).T
    return table.groupby(table.index.get_level_values("name").str.split(":").str[0]).sum()
