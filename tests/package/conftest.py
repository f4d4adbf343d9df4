import shutil

import pytest
from package.stored import FORMAT1, exit_code


@pytest.fixture
def stored(tmp_path):
    """A copy of the stored files, which a test may change."""
    return shutil.copytree(FORMAT1, tmp_path / "format1")


@pytest.fixture(scope="session")
def rerun(tmp_path_factory):
    """The stored result folder, after this version has run the stored study into it."""
    out = shutil.copytree(FORMAT1 / "result", tmp_path_factory.mktemp("rerun") / "result")
    assert exit_code("run", FORMAT1 / "study.toml", "--out", out, "--method", "direct") == 0
    return out
