"""A technology from outside the package, in one file, is treated as the package's own."""

import inspect
import re
import runpy
from pathlib import Path

import pytest
from technologies.islands import close, demand, market, network, solve

from pypsa_msep import InputError
from pypsa_msep.network.buses import declared_buses
from pypsa_msep.network.roles import ROLES
from pypsa_msep.results.figures.labels import palette
from pypsa_msep.results.solved import Solved
from pypsa_msep.technologies import battery, electrolyzer, registry


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(registry, "TECHNOLOGIES", dict(registry.TECHNOLOGIES))
    built_in = dict(ROLES)
    yield
    ROLES.clear()
    ROLES.update(built_in)


@pytest.fixture
def copies(tmp_path):
    """The battery's file as a flywheel, and the electrolyser's as a pyrolyser, each in a colour of its own."""
    changes = {
        battery: {"batteries": "flywheels", "battery": "flywheel", "#2f9e6e": "#123456"},
        electrolyzer: {"electrolyzer": "pyrolyzer", "#f0a3c0": "#654321"},
    }
    for module, declaration in ((battery, "BATTERY"), (electrolyzer, "ELECTROLYZER")):
        text = inspect.getsource(module)
        for old, new in changes[module].items():
            text = re.sub(rf'(?<!DEFAULTS\["){old}', new, text)
        (tmp_path / "copy.py").write_text(text)
        registry.register(runpy.run_path(tmp_path / "copy.py")[declaration])


def test_copies_get_the_constraints_costs_tables_and_colours_of_their_originals(copies):
    n = network(periods=None, steps=2, hours=1.0)
    for kind in ("battery", "flywheel"):
        lossless = {"efficiency_store": 1, "efficiency_dispatch": 1, "standing_loss": 0}
        add = getattr(n.msep, f"add_{kind}")
        add(kind, market(n, f"{kind} bus", [0, 10]), p_nom=10, max_hours=1, degradation_cost=1, **lossless)
    for kind in ("electrolyzer", "pyrolyzer"):
        buses = market(n, f"{kind} bus", [0, 100]), market(n, f"{kind} gas", 10)
        getattr(n.msep, f"add_{kind}")(kind, *buses, p_nom=10, efficiency=1, p_min_pu=0, ramp_per_hour=0.2)
    n.msep.set_horizon([2030], discount_rate=0, years_per_stage=1)
    with pytest.raises(InputError, match="optimize_msep"):
        n.optimize()
    solve(n)
    close(n.storage_units_t.state_of_charge.T, [[10, 0], [10, 0]])
    close(n.c["Process"].dynamic["p"].T, [[2, 0], [2, 0]])
    close(n.msep.costs().loc[2030].loc[["battery", "flywheel"], "degradation"], [10, 10])
    assert (list(n.msep.flywheels.index), list(n.msep.pyrolyzers.index)) == (["flywheel"], ["pyrolyzer"])
    assert {"add_flywheel", "flywheels"} <= set(dir(n.msep))
    assert declared_buses(n).carries["pyrolyzer gas"] == "hydrogen"
    assert [palette(Solved(n))[name] for name in ("flywheel", "pyrolyzer")] == ["#123456", "#654321"]


def test_a_copy_is_named_in_the_diagnosis(copies):
    n = network(periods=None, steps=2, hours=1.0)
    n.msep.add_flywheel("wheel", demand(n, "power", 0), p_nom=10, standing_loss=0.01, marginal_cost=1, e_min_pu=0.1)
    assert n.optimize_msep(method="direct", progress=False)[1] == "infeasible"
    assert "the minimum level of 'wheel'" in n.meta["msep"]["results"]["solve"]["diagnosis"]["limits"]


def test_the_flow_battery_of_the_manual_shares_its_converter():
    page = Path(__file__).parents[2] / "docs" / "adding-a-technology.md"
    exec(re.search(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)[1], {})
    n = network(steps=1, hours=1.0)
    n.msep.add_flow_battery("flow", market(n, "power", -10), overnight_cost=1, p_nom_max=3, efficiency_store=0.5)
    # It is paid to waste power: 2 MW in and 1 MW out fill the converter.
    close(solve(n).storage_units_t.p_store["flow"], [2, 2])


@pytest.mark.parametrize("call", ["optimize", "optimize_msep"])
def test_an_unknown_role_is_an_error(call):
    n = network(periods=None)
    n.msep.add_battery("wheel", market(n, "power", 1), p_nom=1)
    n.storage_units["msep_role"] = "flywheel"
    with pytest.raises(InputError, match="'wheel' has the msep_role 'flywheel', which no technology declares"):
        getattr(n, call)()


def test_the_package_s_own_names_cannot_be_taken():
    with pytest.raises(InputError, match="add_battery is a technology of pypsa-msep"):
        registry.register(battery.BATTERY)
    with pytest.raises(AttributeError, match="add_flywheel"):
        network().msep.add_flywheel()
