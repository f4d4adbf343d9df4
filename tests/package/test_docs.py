"""The README, the tutorial and the examples do what they say."""

import json
import re
import shlex

import pytest
from package.stored import ROOT, exit_code
from pytest import approx

from benchmarks.grids import meshed_grid
from pypsa_msep.network.resolution import coarse_step_caveat

COARSE = 292  # hours a step; at much longer ones the tutorial builds no hydrogen


def blocks(page, language):
    """A page's code blocks, at a coarse step."""
    text = (ROOT / page).read_text(encoding="utf-8")
    text = re.sub(r'(hours_per_step(": | = ))\d+', rf"\g<1>{COARSE}", text)
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def run_python(page):
    names = {}
    for block in blocks(page, "python"):
        exec(compile(block, page, "exec"), names)
    return names


@pytest.mark.filterwarnings("error:::pypsa_msep.*")
@pytest.mark.end_to_end
def test_the_readme_script_takes_a_saved_network_to_zero_emissions(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    meshed_grid(nodes=3, hours=1095).export_to_netcdf("base_s_50_elec.nc")
    n = run_python("README.md")["n"]
    summary = n.msep.summary()
    assert summary["condition"] == "optimal" and len(n.periods) == 4
    assert summary["emissions_t_per_year"][-1] < 1 < summary["emissions_t_per_year"][0]
    warnings = [record.message for record in caplog.records if record.levelname == "WARNING"]
    assert warnings == [coarse_step_caveat(n)]


@pytest.mark.end_to_end
def test_the_readme_study_runs(tmp_path):
    (tmp_path / "site.toml").write_text(*blocks("README.md", "toml"))
    assert exit_code("run", tmp_path / "site.toml", "--out", tmp_path / "out") == 0
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["lcoa_per_t"] > 0


@pytest.mark.end_to_end
def test_the_tutorial_runs_from_top_to_bottom(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = "docs/tutorial.md"
    (study,) = blocks(page, "toml")
    (tmp_path / "site.toml").write_text(study)
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *arguments = shlex.split(line)
        assert program == "pypsa-msep" and exit_code(*arguments) == 0
    names = run_python(page)

    summary = names["summary"]
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["npc"] == approx(summary["npc"], rel=1e-4)
    assert summary["final_capacity"]["coal"] == approx(0, abs=0.1)
    assert names["saving"] > 0.01
    looser, same = names["table"]["npc"]
    assert looser < same == approx(summary["npc"], rel=1e-4)
    assert (tmp_path / "out" / "report.html").exists() and (tmp_path / "levels.html").exists()


@pytest.mark.end_to_end
def test_the_sector_page_s_script_and_study_give_the_plan(sector_years, sector_plan, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, cost = "docs/sector-pathway.md", sector_plan.objective + sector_plan.objective_constant
    for year, n in sector_years.items():
        n.export_to_netcdf(f"base_s_50___{year}.nc")
    assert len(blocks(page, "python")[0].splitlines()) <= 8
    assert run_python(page)["n"].msep.summary()["npc"] == approx(cost, rel=1e-4)
    assert "Germany" in (tmp_path / "iamc.csv").read_text()
    (tmp_path / "study.toml").write_text(*blocks(page, "toml"))
    assert exit_code("run", "study.toml", "--out", "out") == 0
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["npc"] == approx(cost, rel=1e-4)
    (tmp_path / "study.toml").write_text(blocks(page, "toml")[0].replace("pathway.", "# "))
    assert exit_code("check", "study.toml") == 2 and exit_code("check", "study.toml", "--no-workflow-constraints") == 0


@pytest.mark.end_to_end
def test_the_storage_page_gives_the_plan_of_its_template(tmp_path):
    names = run_python("docs/storage.md")
    assert set(names["stores"].index) == {"battery", "hydrogen", "iron-air", "compressed-air"}
    assert exit_code("init", tmp_path / "study.toml", "--template", "storage") == 0
    assert (
        exit_code(
            "run", tmp_path / "study.toml", "--out", tmp_path / "out", "--set", f"horizon.hours_per_step={COARSE}"
        )
        == 0
    )
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["npc"] == approx(
        names["n"].msep.summary()["npc"], rel=2e-4
    )
    assert "battery" in (tmp_path / "out" / "break_even.csv").read_text()


@pytest.mark.end_to_end
def test_the_coupling_loop_converges():
    names = run_python("docs/coupling-loop.md")
    assert 2 < names["rounds"] < 30 and names["cost"][-1] < 0.95 * names["cost"][0]
    assert names["n"].msep.energy()["used_mwh_per_year"].xs("demand", level=1).tolist() == approx(
        names["asked_demand"], rel=0.01
    )


def test_the_own_network_page_quotes_its_example():
    example = (ROOT / "examples" / "pypsa_eur.py").read_text()
    quoted = blocks("docs/own-network.md", "python")[0].splitlines()
    assert not [line for line in quoted if line not in example and "pypsa.Network(" not in line]


def test_every_example_is_named_by_a_test_or_imported_by_an_example_that_is():
    tests = "".join(file.read_text() for file in (ROOT / "tests").rglob("test_*.py") if file.parent.name != "package")
    examples = [file for file in (ROOT / "examples").iterdir() if file.is_file()]
    named = [file for file in examples if re.search(rf"""["'/]{re.escape(file.name)}["']""", tests)]
    imported = re.findall(r"^(?:from|import) (\w+)", "".join(file.read_text() for file in named), re.MULTILINE)
    assert named and not [file.name for file in examples if file not in named and file.stem not in imported]


def test_the_readme_links_every_page_and_nothing_missing():
    links = set(re.findall(r"\]\((?!https?:)([^)#]+)", (ROOT / "README.md").read_text(encoding="utf-8")))
    assert not [link for link in links if not (ROOT / link).exists()]
    assert {f"docs/{page.name}" for page in (ROOT / "docs").glob("*.md")} - links == {"docs/index.md"}


def test_the_architecture_page_names_every_part_and_only_files_that_exist():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    package = ROOT / "pypsa_msep"
    parts = [f"{file.parent.name}/`" for file in package.rglob("*/__init__.py") if file.parent.name != "compat"]
    assert not [part for part in [*parts, *(f"`{file.name}`" for file in package.glob("[!_]*.py"))] if part not in page]
    paths = re.findall(r"`(\w+/[\w/]+\.(?:py|txt))`", page)
    assert paths and not [path for path in paths if not (ROOT / path).exists() | (ROOT / "pypsa_msep" / path).exists()]
