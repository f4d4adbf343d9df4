"""`help()` on every public call is valid numpydoc with an example that runs, and the API pages are made from it."""

import doctest
import inspect

import numpy as np
import pandas as pd
import pypsa
import pytest
from numpydoc.docscrape import get_doc_object
from numpydoc.validate import Validator, validate

import pypsa_msep
from scripts import api_pages

NAMES = api_pages.public_names()
CALLS = [name for name, thing in NAMES.items() if inspect.isroutine(thing)]
# numpydoc's checks that this project's style leaves out: the summary stands on the line of the quotes (GL01),
# and neither a longer summary (ES01) nor a "See Also" (SA01) is required.
OTHER_STYLE = {"GL01", "ES01", "SA01"}
# Many examples begin with these lines, which are run once for all of them.
SOLVE_CASE = """\
>>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
>>> _ = n.optimize_msep(progress=False)
"""


class Bound(Validator):
    """A call as users meet it: bound to a network, so that `n` is none of its arguments."""

    def __init__(self, call):
        super().__init__(get_doc_object(call))
        self.call = call

    @property
    def signature_parameters(self):
        return tuple(str(each).split(":")[0].split("=")[0] for each in inspect.signature(self.call).parameters.values())


@pytest.mark.parametrize("name", CALLS)
def test_the_docstring_is_valid_numpydoc(name):
    report = validate(name, validator_cls=lambda obj_name: Bound(NAMES[obj_name]))
    assert [fault for fault in report["errors"] if fault[0] not in OTHER_STYLE] == []


def run_examples(text, **names):
    names |= {"np": np, "pd": pd, "pypsa": pypsa, "pypsa_msep": pypsa_msep}
    examples = doctest.DocTestParser().get_doctest(text, names, "the docstring", None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    outcome = runner.run(examples, clear_globs=False)
    assert outcome.attempted and not outcome.failed
    return examples.globs


@pytest.fixture(scope="module")
def solved_case():
    return run_examples(SOLVE_CASE)["n"]


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.end_to_end
def test_the_example_runs(name, request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(NAMES[name])
    if SOLVE_CASE in text:
        run_examples(text.replace(SOLVE_CASE, ""), n=request.getfixturevalue("solved_case").copy())
    else:
        run_examples(text)


def test_the_api_pages_are_up_to_date():
    stale = [file.name for file, text in api_pages.pages().items() if file.read_text(encoding="utf-8") != text]
    assert not stale, "run python scripts/api_pages.py"
