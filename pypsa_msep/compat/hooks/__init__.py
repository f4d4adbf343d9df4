from pypsa_msep.model.guards import install

__all__ = ["install"]
