"""The former place of `policies.emissions`, until its last importers have moved."""

from pypsa_msep.model.policies.emissions import emitted, emitters  # noqa: F401
