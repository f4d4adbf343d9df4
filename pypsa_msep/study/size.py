"""How large a study's model will be, known before it is built."""

import pypsa

from pypsa_msep.limits import ModelSize
from pypsa_msep.network.size import network_size
from pypsa_msep.study.plant_keys import Invested, Placed
from pypsa_msep.study.plants import Coal
from pypsa_msep.study.schema import FuelMarket, Grid, LostLoad, Offtake, Study, kind_in
from pypsa_msep.study.sites import electricity_buses
from pypsa_msep.study.sources import Table

# A battery charges, discharges and has a level; a store has a flow and a level.
SECTION_VARIABLES = {"battery": 3, "storage": 4, "hydrogen_store": 2, "ammonia_store": 2}


def model_size(study: Study, network: pypsa.Network | None = None) -> ModelSize:
    """The size of a study's model. `network` is the one year that it plans, if it names one."""
    base = (
        ModelSize(1, max(len(study.profiles), 1), study.horizon.steps, 0) if network is None else network_size(network)
    )
    everywhere = 1 if network is None else len(electricity_buses(network))
    variables = base.variables_a_step
    for header, section in study.sections.items():
        places = len(section.buses) if isinstance(section, Placed | LostLoad) and section.buses else everywhere
        variables += places * _variables(header, section)
    return ModelSize(study.horizon.stages, base.scenarios * max(len(study.variants), 1), base.steps, variables)


def _variables(header: str, section: Table) -> int:
    """The number of variables that a section adds per step and place."""
    match section:
        case Coal():
            return 1 + len(section.fuels)
        case Invested():
            return SECTION_VARIABLES.get(kind_in(header), 1)
        case FuelMarket():
            return len(section.prices)
        case Grid():
            return section.buy + section.sell
    return int(isinstance(section, Offtake | LostLoad))
