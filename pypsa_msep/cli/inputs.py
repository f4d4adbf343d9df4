"""What a command is given: a study file, or a network saved by PyPSA."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import netCDF4
import pypsa

from pypsa_msep.components import records
from pypsa_msep.errors import InputError
from pypsa_msep.limits import ModelSize, check_memory
from pypsa_msep.study import read_study
from pypsa_msep.study.network import without_dtype_notice

VARIABLES_A_STEP = {"Generator": 1, "Link": 1, "Process": 1, "Line": 1, "Transformer": 1, "Store": 2, "StorageUnit": 3}


def is_network(path: Path) -> bool:
    return path.suffix.lower() in (".nc", ".nc4", ".netcdf")


def read_source(path: Path) -> pypsa.Network:
    if not is_network(path):
        return read_study(path)
    n = read_network(path)
    network_size(n).check()
    if not network_size(n).variables:
        raise InputError(f"{path}: the network has no generator, link or store to plan")
    with refusals_of_pypsa():
        for component in n.components:
            pypsa.consistency.check_for_unknown_buses(n, component, strict=True)
    return n


@contextmanager
def refusals_of_pypsa() -> Iterator[None]:
    """What PyPSA itself raises about a network is bad input. Any other error stays a fault of the program."""
    try:
        yield
    except (ValueError, NotImplementedError) as error:
        *_, (frame, _) = traceback.walk_tb(error.__traceback__)
        if not frame.f_globals.get("__name__", "").startswith("pypsa."):
            raise
        raise InputError(f"PyPSA refuses this network: {error}") from None


def read_network(path: Path) -> pypsa.Network:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file")
    try:
        with netCDF4.Dataset(path.absolute()) as dataset:  # sizes come from the header, before any data is read
            values = sum(int(variable.size) for variable in dataset.variables.values())
            has_buses = any(name.startswith("buses_") for name in dataset.variables)
    except OSError as error:
        raise InputError(f"{path}: cannot be read as netCDF: {error.strerror}") from None
    if not has_buses:
        raise InputError(f"{path}: holds no PyPSA network; write one with n.export_to_netcdf()")
    check_memory(3 * 8 * values, f"Reading {path}")
    try:
        # PyPSA would look for its own updates.
        with pypsa.option_context("general.allow_network_requests", False), without_dtype_notice():
            n = pypsa.Network(path.absolute())
    except (OSError, ValueError, LookupError, AttributeError, TypeError, RuntimeError) as error:
        raise InputError(f"{path}: PyPSA cannot read this network: {error}") from None
    records.meta(n)  # refuses a newer format
    return n


def network_size(n: pypsa.Network) -> ModelSize:
    stages, scenarios = max(len(n.periods), 1), max(len(n.scenarios), 1)
    variables = sum(count * len(n.components[name].static) for name, count in VARIABLES_A_STEP.items())
    return ModelSize(stages, scenarios, len(n.snapshots) / stages, variables // scenarios)
