"""How much of the quantity that a cost is given for one unit of an asset's capacity holds."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.costs.units import COLLECTOR
from pypsa_msep.network import records
from pypsa_msep.network.assets import BRANCHES
from pypsa_msep.network.attributes import curve, rate_attribute
from pypsa_msep.network.buses import Buses
from pypsa_msep.network.carriers import CO2, METHANOL, OIL, kind_of
from pypsa_msep.network.system import DEFAULT_BUS_CARRIERS
from pypsa_msep.network.units import MWH_PER_T, TONNES

MWH_PER_M3 = {OIL: 9.04, METHANOL: 4.38}  # PyPSA-Eur sizes its tanks with these.


class Unrated(Exception):
    """The reason why a cost's unit does not fit an asset, as the end of a sentence."""


class Basis(NamedTuple):
    """What a cost is given for."""

    per: str
    side: str
    product: str


class Port(NamedTuple):
    attribute: str  # This gives the port's rate, and is empty where that is fixed.
    carrier: str
    kind: str  # This is empty where the bus has PyPSA's default carrier, and may hold anything.
    unit: str
    mwh: float  # One unit of the bus holds this much, which is NaN for a mass or volume that is no fuel.
    is_air: bool
    gain: Any  # The bus receives this much per unit of capacity at full load, as a number or by stage.
    varies: bool

    @property
    def side(self) -> str:
        return "output" if np.mean(self.gain) > 0 else "input"


class Rating:
    """One asset's ports, in the direction in which it runs. The asset need not be in the network yet."""

    def __init__(self, n: Network, buses: Buses, component: str, name: str, row: dict[str, Any]) -> None:
        self._n, self._buses, self.component, self.name, self.row = n, buses, component, name, row
        self.direction = 1
        if component not in BRANCHES:
            self.ports = [self._port(row["bus"], "", np.array([row["sign"]]))] if "bus" in row else []
            return
        if self.values("p_max_pu").max() <= 0 and self.values("p_min_pu").min() < 0:
            self.direction = -1
        self.ports = []
        for number in sorted(
            key[3:] for key, bus in row.items() if re.fullmatch(r"bus\d+", key) and bus == bus and bus
        ):
            key = "" if (component, number) == ("Link", "0") else rate_attribute(component, number)
            rates = self.values(key) if key else np.array([-1.0])
            if rates.any():
                self.ports.append(self._port(row[f"bus{number}"], key, self.direction * rates))

    def values(self, key: str) -> np.ndarray:
        """All the values that an attribute takes."""
        series = self._n.c[self.component].dynamic.get(key, pd.DataFrame())
        if (points := curve(self._n, self.component, key, self.name)) is not None:
            return points[key].to_numpy(float)
        if (own := series.columns.get_level_values(-1) == self.name).any():
            return series.loc[:, own].to_numpy(float).ravel()
        return np.atleast_1d(np.asarray(self.row[key], dtype=float))

    def _port(self, bus: str, attribute: str, rates: np.ndarray) -> Port:
        buses = self._buses
        if bus not in buses.carries:  # The caller reports an unknown bus.
            return Port(attribute, "", "", "MWh", 1.0, False, rates.mean(), False)
        written = records.static(self._n, "Bus").at[bus, "carrier"]
        is_known = written not in DEFAULT_BUS_CARRIERS or bus in buses.wired or bus in buses.stated
        is_air = records.static(self._n, "Carrier")["co2_emissions"].get(written, 0) < 0 or written.lower() == CO2
        kind, varies = kind_of(buses.carries[bus]) * is_known, not np.allclose(rates, rates[0], rtol=1e-9)
        return Port(attribute, written, kind, buses.unit[bus], buses.mwh[bus], is_air, rates.mean(), varies)

    def size(self, basis: Basis, efficiency: np.ndarray, capture_rate: np.ndarray) -> Any:
        """By stage. The files' `efficiency` stands in for a rate that varies in time."""
        per, length = basis.per.removesuffix(" km"), 1.0
        if per != basis.per and not (length := self.row.get("length", 0)) > 0:
            raise Unrated("has no length")
        is_amount = per in ("MWh", "t", "m3")
        if self.component == "StorageUnit" and is_amount:
            return self.row["max_hours"] * self._measure(self.ports[0], per)
        if is_amount != (self.component == "Store") or (per == COLLECTOR and self.component != "Generator"):
            raise Unrated(f"has a capacity in {'MWh' if self.component == 'Store' else 'MW'}")
        if per == COLLECTOR or not self.ports:
            return length
        if self.component not in BRANCHES:
            return self._measure(self.ports[0], per)
        if per == "t/h" and basis.product == CO2 and basis.per == per and not basis.side:
            return self._treated_co2(capture_rate)
        side = basis.side or ("input" if per != basis.per else "")
        return length * self._flow(per, side, basis.product, efficiency)

    def _measure(self, port: Port, per: str) -> Any:
        """What passes a port per unit of capacity, in a cost's unit."""
        per, amount = per.removesuffix("/h"), np.abs(port.gain)
        if per.startswith("MW") and port.mwh > 0:
            return amount * port.mwh
        if per == "t" and port.unit in TONNES:
            return amount * TONNES[port.unit]
        if per == "t" and port.kind == CO2:
            return amount
        if per == port.unit:
            return amount
        if port.mwh > 0 and (content := {"t": MWH_PER_T, "m3": MWH_PER_M3}.get(per, {}).get(port.kind)):
            return amount * port.mwh / content
        raise Unrated(f"is on a bus in {port.unit}. Set that bus's unit if it is another")

    def _treated_co2(self, capture_rate: np.ndarray) -> Any:
        """As in PyPSA-Eur, capture is sized by the CO2 that it treats, of which a part escapes."""
        ports = [port for port in self.ports if port.kind == CO2 or port.is_air]
        if not ports or any(port.varies for port in ports):
            raise Unrated("has no port with a constant flow of CO2")
        given = dict.fromkeys((True, False), 0.0)
        for port in (port for port in ports if port.side == "output"):
            given[port.is_air] += self._measure(port._replace(kind=CO2), "t")
        taken = [port for port in ports if port.side == "input" and not port.is_air]
        if taken:
            return sum(self._measure(port, "t") for port in taken)
        if not given[False]:
            raise Unrated("captures no CO2")
        return given[False] + given[True] if given[True] else given[False] / np.nan_to_num(capture_rate, nan=1.0)

    def _flow(self, per: str, side: str, product: str, efficiency: np.ndarray) -> Any:
        is_energy = per == "MW"
        usable = [port for port in self.ports if (port.mwh > 0 and port.kind != CO2) or not is_energy]
        ports = [port for port in usable if side in ("", port.side)]
        named = [port for port in ports if product and (port.kind == product or product in port.carrier.lower())]
        if product and not named:  # A bus without a carrier of its own may hold the product.
            named = [port for port in ports if not port.kind]
            if not named:
                raise Unrated(f"has no {side or 'port'} that carries {product}")
        ports = named or ports
        if side == "input" and not product and ports:  # What a pipeline or the like draws for itself is far less.
            ports = [max(ports, key=lambda port: np.abs(port.gain).max() * np.nan_to_num(port.mwh, nan=1.0))]
        elif side == "output" and not product:  # Heat that is given off is no fuel's main output.
            ports = [port for port in ports if port.kind != "heat"] or ports
        sizes = [self._measure(port, per) for port in ports]
        if not ports or any(not np.allclose(size, sizes[0]) for size in sizes):
            raise Unrated(
                f"has {len(ports)} ports that may be meant. Give their buses carriers, or set the table's column "
                "'side' to 'input' or 'output', and its 'product' to a carrier such as 'electricity' or 'heat'"
            )
        if not ports[0].varies:
            return sizes[0]
        steady = [port for port in usable if port.side != ports[0].side and not port.varies]
        if not (steady and is_energy and np.isfinite(efficiency).all()):
            raise Unrated(f"has an {ports[0].side} that is no fixed share of its capacity")
        return self._measure(steady[0], per) * (efficiency if ports[0].side == "output" else 1 / efficiency)
