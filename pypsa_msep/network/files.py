"""A network that PyPSA saved, as a netCDF file or a CSV folder."""

from __future__ import annotations

import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import netCDF4
import pypsa

from pypsa_msep.errors import InputError
from pypsa_msep.limits import check_memory
from pypsa_msep.network import records


@contextmanager
def without_dtype_notice() -> Iterator[None]:
    """PyPSA announces a change of its string type once, with the first rows that it takes. Either type works here."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "pandas infers the `str` dtype", FutureWarning)
        yield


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
    check_memory(3 * 8 * _count_values(path), f"Reading {path}")
    try:
        # PyPSA would look for its own updates.
        with pypsa.option_context("general.allow_network_requests", False), without_dtype_notice():
            n = pypsa.Network(path.absolute())
    except (OSError, ValueError, LookupError, AttributeError, TypeError, RuntimeError) as error:
        raise InputError(f"{path}: PyPSA cannot read this network: {error}") from None
    records.meta(n)  # This refuses a newer format.
    return n


def read_network_to_plan(path: Path) -> pypsa.Network:
    n = read_network(path)
    if all(n.c[component].static.empty for component in records.NOMINAL):
        raise InputError(f"{path}: the network has no generator, link or store to plan")
    with refusals_of_pypsa():
        for component in n.components:
            pypsa.consistency.check_for_unknown_buses(n, component, strict=True)
    return n


def network_files(path: Path) -> list[Path]:
    """The files that hold a network's data."""
    return sorted(file for file in path.iterdir() if file.suffix in (".csv", ".json")) if path.is_dir() else [path]


def _count_values(path: Path) -> int:
    """At most how many numbers the network has, found before any is read."""
    if path.is_dir():
        if not (path / "buses.csv").is_file():
            raise InputError(f"{path}: holds no PyPSA network; write one with n.export_to_csv_folder()")
        return sum(file.stat().st_size for file in network_files(path)) // 4
    if not path.is_file():
        raise InputError(f"{path}: there is no such file")
    try:
        with netCDF4.Dataset(path.absolute()) as dataset:
            if not any(name.startswith("buses_") for name in dataset.variables):
                raise InputError(f"{path}: holds no PyPSA network; write one with n.export_to_netcdf()")
            return sum(int(variable.size) for variable in dataset.variables.values())
    except OSError as error:
        raise InputError(f"{path}: cannot be read as netCDF: {error.strerror}") from None
