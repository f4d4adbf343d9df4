import runpy
from pathlib import Path

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_added_storage_ends_the_use_of_fuel_and_falls_short_in_a_calmer_year(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.setattr("sys.argv", ["example", "730"])
    result = runpy.run_path(str(EXAMPLES / "stage_dispatch.py"))  # which runs add_storage.py
    n, stage = result["n"], result["stage"]
    assert n.generators_t.p.loc[2040, ["gas", "steam plant"]].max().max() < 1e-2
    assert n.stores.e_nom_opt["ammonia tank"] > 1e4
    assert result["unserved"] > 0
    assert stage.generators_t.p["gas"].max() < 1e-6
