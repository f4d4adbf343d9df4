"""The `check` command."""

from collections.abc import Iterator

import pypsa

from pypsa_msep import solver
from pypsa_msep.cli.assignments import parse_set
from pypsa_msep.cli.inputs import is_network, read_source
from pypsa_msep.cli.options import Set, Source
from pypsa_msep.limits import SMALLER_MODEL, check_memory, machine_memory, memory_in_use
from pypsa_msep.network.resolution import coarse_step_caveat
from pypsa_msep.optimize import block_lp
from pypsa_msep.study import Study, build_network, load_study
from pypsa_msep.study.inputs import Inputs, read_inputs
from pypsa_msep.study.size import network_size


def check(source: Source, fixed: Set = None) -> None:
    """Validate a study and the files that it names, and print its size and expected memory without solving."""
    if is_network(source):
        n, lines, is_site = read_source(source, parse_set(fixed)), [], False
    else:
        study = load_study(source, parse_set(fixed))
        inputs = read_inputs(study)
        n, lines = build_network(study, inputs), list(_describe(study, inputs))
        is_site = not study.network
    size = network_size(n)
    memory = size.bytes if is_site else _peak_memory(n)  # All sites have nearly one fill per variable.
    check_memory(memory, f"The model ({size})", SMALLER_MODEL)
    print(f"{source} is valid.", *lines, f"Size: {size}", sep="\n")
    print(f"Expected memory: about {memory / 1e9:.1f} GB, of this machine's {machine_memory() / 1e9:.1f} GB")
    if caveat := coarse_step_caveat(n):
        print(caveat)


def _peak_memory(n: pypsa.Network) -> int:
    lp = block_lp(n)
    return memory_in_use() + solver.memory_to_solve(lp)


def _describe(study: Study, inputs: Inputs) -> Iterator[str]:
    periods = study.horizon.periods
    yield f"Horizon: {periods[0]} to {periods[-1] + study.horizon.years_per_stage - 1}"
    if study.network:
        yield f"Network: {inputs.origin}"
    if study.technologies:
        yield f"Technologies: {', '.join(study.technologies)}"
    for year in inputs.weather:
        means = year.profiles.mean()
        hours = ", ".join(f"{series} {8760 * mean:.0f}" for series, mean in means.items() if series != "price")
        facts = [f"full-load hours: {hours}"] * bool(hours)
        facts += [f"mean price: {means['price']:.4g} {study.currency}/MWh"] if "price" in means else []
        yield f"Weather: {'; '.join([year.origin, *facts])}"
