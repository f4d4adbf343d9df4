"""What docs/api.md promises. Lines may be added to interface.txt; changing or removing one breaks users' scripts."""

import dataclasses
import inspect
import json
from enum import Enum
from pathlib import Path

import pandas as pd
import pypsa
import pytest
import typer
from package.stored import exit_code

import pypsa_msep
from pypsa_msep.cli import app
from pypsa_msep.diagnosis import Diagnosis
from pypsa_msep.solver.problem import Progress
from pypsa_msep.study.schema import Study, table_type
from scripts.api_pages import public_names

PINNED = Path(__file__).with_name("interface.txt")
ONE_STEP = """
profiles = { synthetic = 0 }
horizon = { first_year = 2030, stages = 1, years_per_stage = 5, discount_rate = 0.05, hours_per_step = 8760 }
export.capacity_mw = 1
[wind]
capex_per_kw = 1000
"""


def public(thing):
    return [name for name in dir(thing) if not name.startswith("_")]


def python_lines():
    """A line for each argument, so that a new one is a new line."""
    for name, thing in public_names().items():
        yield f"{name}: {thing.__base__.__name__}" if inspect.isclass(thing) else name
        if inspect.isroutine(thing):
            for position, argument in enumerate(inspect.signature(thing).parameters.values(), 1):
                place = f"{position}: " if argument.kind is argument.POSITIONAL_OR_KEYWORD else ""
                yield f"{name}({place}{argument.replace(annotation=argument.empty)})"
    for kind in (Progress, Diagnosis):
        yield from (f"{kind.__name__.lower()}: {field.name}" for field in dataclasses.fields(kind))


def command_lines(name, command):
    yield name
    for parameter in command.params:
        flag = parameter.opts[0] if parameter.opts[0].startswith("-") else parameter.opts[0].upper()
        yield f"{name} {flag}" + ("" if parameter.default is None else f" = {parameter.default}")
        if isinstance(parameter.default, Enum):
            yield from (f"{name} {flag} {choice.value}" for choice in type(parameter.default))
    for word, inner in getattr(command, "commands", {}).items():
        yield from command_lines(f"{name} {word}", inner)


def study_lines(table, prefix=""):
    for key, field in table.model_fields.items():
        if inner := table_type(table, key):
            yield from study_lines(inner, f"{prefix}{key}.")
        else:
            yield f"study: {prefix}{key}" + ("" if field.is_required() else f" = {field.default!r}")


def result_lines(folder):
    summary = json.loads((folder / "summary.json").read_text())
    yield from (f"summary.json: {key}" for key in summary)
    yield from (f"summary.json: seconds.{key}" for key in summary["seconds"])
    yield from (f"summary.json: discharge.*.{key}" for key in next(iter(summary["discharge"].values())))
    for file in sorted(folder.glob("[!.]*")):
        yield file.name
        if file.suffix == ".csv":
            yield from (f"{file.name}: {column}" for column in pd.read_csv(file) if not column.isdigit())
    yield from (f"dataset: {name}" for name in pypsa.Network(folder / "network.nc").msep.dataset().variables)


def interface(folder):
    commands = command_lines("pypsa-msep", typer.main.get_command(app))
    return [*python_lines(), *commands, *study_lines(Study), *result_lines(folder)]


def test_the_interface_is_the_pinned_one(rerun):
    now, pinned = set(interface(rerun)), set(PINNED.read_text().splitlines())
    without_defaults = {line.partition(" = ")[0] for line in now}  # what was required may become optional
    assert not sorted(pinned - now - without_defaults), "promised, but changed or gone"
    assert not sorted(now - pinned), "new: add them to interface.txt if they are to be kept for ever"


def test_completion_offers_only_the_public_names():
    assert public(pypsa_msep) == sorted(pypsa_msep.__all__)


@pytest.mark.parametrize(
    ("code", "limit", "flags"),
    [
        (2, "max_mw = -1", []),
        (3, "max_mw = 0.1", []),
        (4, "max_mw = 10", ["--method", "dwd-cg", "--time-limit", "1e-9"]),
    ],
    ids=["bad input", "infeasible", "stopped"],
)
def test_exit_codes(code, limit, flags, tmp_path):
    """The `rerun` fixture has the code 0."""
    (tmp_path / "study.toml").write_text(ONE_STEP + limit)
    assert exit_code("run", tmp_path / "study.toml", "--out", tmp_path / "out", *flags) == code


def test_a_solve_without_a_verdict_exits_with_1(tmp_path, monkeypatch):
    def fail(*_, **__):
        raise pypsa_msep.SolveError("no verdict")

    monkeypatch.setattr("pypsa_msep.optimize.run.run", fail)
    (tmp_path / "study.toml").write_text(ONE_STEP)
    assert exit_code("run", tmp_path / "study.toml", "--out", tmp_path / "out") == 1
