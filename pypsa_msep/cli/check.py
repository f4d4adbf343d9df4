"""The `check` command."""

from collections.abc import Iterator

from pypsa_msep import machine
from pypsa_msep.cli.assignments import parse_set
from pypsa_msep.cli.decisions import wanted
from pypsa_msep.cli.inputs import is_network, read_source, with_workflow
from pypsa_msep.cli.options import Memory, Set, Source, Workflow
from pypsa_msep.limits import check_addresses, parse_memory
from pypsa_msep.model.tied_capacities import refuse_untied_links
from pypsa_msep.network import records
from pypsa_msep.network.resolution import coarse_step_caveat
from pypsa_msep.network.size import network_size
from pypsa_msep.optimize import peak_memory
from pypsa_msep.study import Study, build_network, load_study
from pypsa_msep.study.inputs import Inputs, read_inputs
from pypsa_msep.study.plant_keys import Invested


def check(source: Source, fixed: Set = None, memory: Memory = None, workflow: Workflow = None) -> None:
    """Validate a study and the files that it names, and print its size and expected memory without solving."""
    overrides = with_workflow(parse_set(fixed), workflow)
    if is_network(source):
        n, lines, is_site = read_source(source, overrides), [], False
    else:
        study = load_study(source, overrides)
        inputs = read_inputs(study)
        n, lines = build_network(study, inputs), list(_describe(study, inputs))
        is_site = not study.network
    refuse_untied_links(n)
    wanted(n, {}, (records.meta(n).get("foresight") or len(n.periods)) < len(n.periods))
    size = network_size(n)
    size.check(limit := parse_memory(memory))
    needed = size.bytes if is_site else peak_memory(n, limit)  # All sites have nearly one fill per variable.
    check_addresses(needed - machine.memory_in_use(), f"The model ({size})")
    allowed = limit or machine.memory()
    print(f"{source} is valid.", *lines, f"Size: {size}", sep="\n")
    print(f"Expected memory: about {needed / 1e9:.1f} GB, of {allowed / 1e9:.1f} GB {'allowed' if limit else 'free'}")
    if needed > allowed:
        print("What does not fit will go to disk, which is slower.")
    if caveat := coarse_step_caveat(n):
        print(caveat)


def _describe(study: Study, inputs: Inputs) -> Iterator[str]:
    periods = study.horizon.periods
    yield f"Horizon: {periods[0]} to {periods[-1] + study.horizon.years_per_stage - 1}"
    if study.network:
        yield f"Network: {inputs.origin}"
    if study.variants:
        yield f"Scenarios: {', '.join(study.variants)}"
    if technologies := [header for header, section in study.sections.items() if isinstance(section, Invested)]:
        yield f"Technologies: {', '.join(technologies)}"
    for year in inputs.weather:
        means = year.profiles.mean()
        hours = ", ".join(f"{series} {8760 * mean:.0f}" for series, mean in means.items() if series != "price")
        facts = [f"full-load hours: {hours}"] * bool(hours)
        facts += [f"mean price: {means['price']:.4g} {study.currency}/MWh"] if "price" in means else []
        yield f"Weather: {'; '.join([year.origin, *facts])}"
