"""What each bus of a plan carries, and in which unit. `network.buses` describes these tables."""

from __future__ import annotations

import pandas as pd

from pypsa_msep.results.solved import Solved


def bus_carriers(solved: Solved) -> pd.Series:
    return solved.system.buses.carries


def bus_scales(solved: Solved) -> pd.Series:
    return solved.system.buses.scale


def bus_mwh(solved: Solved) -> pd.Series:
    return solved.system.buses.mwh


def units(solved: Solved) -> pd.Series:
    return solved.system.buses.carrier_unit


def mwh_per_unit(solved: Solved) -> pd.Series:
    return solved.system.buses.carrier_mwh
