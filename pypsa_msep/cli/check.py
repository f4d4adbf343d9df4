"""The `check` command."""

from pypsa_msep.cli.inputs import is_network, network_size, read_source
from pypsa_msep.cli.options import Source
from pypsa_msep.limits import machine_memory
from pypsa_msep.study import load_study
from pypsa_msep.study.size import model_size
from pypsa_msep.study.weather import read_weather


def check(source: Source) -> None:
    """Validate a study and its profiles, and print its size and expected memory without solving."""
    if is_network(source):
        size, lines = network_size(read_source(source)), []
    else:
        study = load_study(source)
        size = model_size(study)
        size.check()
        periods = study.horizon.periods
        lines = [
            f"Horizon: {periods[0]} to {periods[-1] + study.horizon.years_per_stage - 1}",
            f"Technologies: {', '.join(study.technologies)}",
        ]
        for year in read_weather(study):
            hours = ", ".join(f"{series} {8760 * mean:.0f}" for series, mean in year.profiles.mean().items())
            lines.append(f"Weather: {year.origin}; full-load hours: {hours}")
    print(f"{source} is valid.", *lines, f"Size: {size}", sep="\n")
    print(f"Expected memory: about {size.bytes / 1e9:.1f} GB, of this machine's {machine_memory() / 1e9:.1f} GB")
