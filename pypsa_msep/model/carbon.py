"""The former place of `policies.carbon`, until its last importers have moved."""

from pypsa_msep.model.policies.carbon import (  # noqa: F401
    BUDGET,
    CAP,
    ROW,
    add_carbon_budget,
    add_carbon_cap,
    add_carbon_limits,
    carbon,
    carbon_limits,
    carbon_prices,
    covers,
    warn_of_uncovered_emitters,
)
