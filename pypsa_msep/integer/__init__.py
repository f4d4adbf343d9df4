"""A block-angular LP with whole numbers among its master's columns in, and a solution with its bound out."""

from pypsa_msep.integer.fixing import with_fixed
from pypsa_msep.integer.search import solve

__all__ = ["solve", "with_fixed"]
