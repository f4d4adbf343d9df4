"""What the package declares, and what importing it does."""

import ast
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest
from package.stored import ROOT

import pypsa_msep

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]

PLAIN_NETWORK = """
import gc, logging, sys, warnings
import pypsa

pypsa.options.api.legacy_string_dtype = True


def solved():
    n = pypsa.Network()
    n.set_snapshots(range(2))
    n.add("Carrier", ["AC", "gas"], co2_emissions=[0, 0.2])
    n.add("Bus", "town")
    n.add("Load", "homes", bus="town", p_set=[4, 10])
    n.add("Generator", "gas", bus="town", carrier="gas", p_nom_extendable=True, capital_cost=7, marginal_cost=3)
    n.optimize(include_objective_constant=False, log_to_console=False)
    return n


def settings():
    collector = gc.isenabled(), gc.get_freeze_count()
    return list(warnings.filters), list(logging.root.handlers), logging.root.level, collector


logging.basicConfig(level=logging.WARNING)
before = solved()
earlier = settings()
import pypsa_msep

assert settings() == earlier
assert not {"numba", "piqp", "pydantic", "typer", "distributed"} & set(sys.modules), "the import is no longer light"
after = solved()
assert after.objective == 7 * 10 + 3 * 14
assert after.meta == {} and after.generators.equals(before.generators)
assert after.buses_t.marginal_price.equals(before.buses_t.marginal_price)
assert after.statistics.capex().sum() == 70
"""


def normal(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def imported_modules():
    for file in (ROOT / "pypsa_msep").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module.partition(".")[0]


def test_the_dependencies_are_exactly_what_is_imported():
    provider = packages_distributions()
    modules = set(imported_modules()) - set(sys.stdlib_module_names) - {"pypsa_msep"}
    declared = PROJECT["dependencies"] + PROJECT["optional-dependencies"]["distributed"]
    assert {normal(provider[module][0]) for module in modules} == set(map(normal, declared))


def test_the_citation_has_the_version_of_the_package():
    cited = re.search(r"^version: (.*)", (ROOT / "CITATION.cff").read_text(), re.MULTILINE)[1]
    assert cited == PROJECT["version"] == pypsa_msep.__version__


@pytest.mark.end_to_end
def test_importing_is_silent_and_changes_nothing_for_a_plain_network():
    done = subprocess.run([sys.executable, "-c", PLAIN_NETWORK], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
