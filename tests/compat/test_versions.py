"""An argument that an older PyPSA lacks is used or refused."""

import pytest

from pypsa_msep import InputError
from pypsa_msep.compat import versions


def test_pypsa_1_3_has_only_paton_s_cycle_basis(monkeypatch):
    monkeypatch.setattr(versions, "CHOOSES_CYCLE_BASIS", False)
    for method in (versions.DEFAULT_CYCLE_BASIS, "paton"):
        assert versions.supported_keywords({"cycle_basis_method": method, "chunk": 1}) == {"chunk": 1}
    with pytest.raises(InputError, match="upgrade to PyPSA 1.4"):
        versions.supported_keywords({"cycle_basis_method": "bfs-refined"})
