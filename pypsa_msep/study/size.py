"""How large a study's model will be, known before anything is read or built."""

from pypsa_msep.limits import ModelSize
from pypsa_msep.study.schema import Study

# A battery charges, discharges and has a level; a store has a flow and a level.
VARIABLES_A_STEP = {"battery": 3, "hydrogen_store": 2, "ammonia_store": 2}


def model_size(study: Study) -> ModelSize:
    variables = sum(VARIABLES_A_STEP.get(name, 1) for name in study.technologies)
    variables += bool(study.coal and study.coal.ammonia_mwh_per_t)
    for market in (study.hydrogen_market, study.ammonia_market):
        variables += sum(price is not None for _, price in market or ())
    return ModelSize(study.horizon.stages, len(study.profiles), study.horizon.steps, variables)
