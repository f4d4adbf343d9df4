"""The quicker routes through PyPSA and xarray change nothing."""

from contextlib import nullcontext

import numpy as np
import xarray as xr
from optimize.random_networks import random_network
from xarray.core import indexes

from pypsa_msep.model import native
from pypsa_msep.model.create import create_model
from pypsa_msep.model.matrices import to_matrices


def test_the_model_is_the_same_without_them_and_they_leave_no_trace(monkeypatch):
    def hooks():
        return xr.broadcast, indexes.PandasMultiIndex.sel, set(vars(n.c.generators))

    n, _ = random_network(5, {"periods", "ragged", "vintages", "carried"})
    before = hooks()
    create_model(n)
    assert hooks() == before
    quick = to_matrices(n).lp

    monkeypatch.setattr(native, "activity_remembered", nullcontext)
    create_model.__wrapped__(n)
    usual = to_matrices(n).lp
    assert (quick.matrix != usual.matrix).nnz == 0
    for field in ("cost", "lower", "upper", "row_lower", "row_upper", "block"):
        np.testing.assert_array_equal(getattr(quick, field), getattr(usual, field))
