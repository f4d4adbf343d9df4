"""Warnings are saved with the network and its results, whatever the user's logging does with them."""

import json
import logging
import threading
from concurrent.futures import ThreadPoolExecutor

import openpyxl
import pypsa
import pytest
from results.plans import network, solved
from study.studies import COAL, write_study

import pypsa_msep
from pypsa_msep import InputError, log
from pypsa_msep.analyses.sweeps import points, solving
from pypsa_msep.analyses.sweeps.folder import stored_report
from pypsa_msep.network import notices

logger = log.Logger("pypsa_msep.model.create")


def plant():
    n = network(hours=4380)
    n.add("Generator", "park", bus="grid", p_nom=10, marginal_cost=1)
    return n


def warning(text):
    return lambda n, snapshots: logger.warning("%s", text)


@pytest.fixture
def no_logging():
    logging.disable()
    yield
    logging.disable(logging.NOTSET)


def test_notices_reach_every_result_and_a_solve_replaces_those_of_the_last(no_logging, tmp_path):
    n = plant()
    with pytest.raises(InputError):
        n.msep.set_horizon([2030], discount_rate=8, accounting="none")
    assert notices.saved(n) == []
    n.msep.set_emission_factor("Generator", "park", 200)
    (staging,) = notices.saved(n)
    assert "t per MWh" in staging

    solved(n, extra_functionality=warning("first"))
    solved(n, extra_functionality=warning("=second <b>"))
    with pytest.raises(InputError):
        n.optimize_msep(gap=-1, extra_functionality=warning("refused"))
    n.export_to_netcdf(tmp_path / "network.nc")
    n = pypsa.Network(tmp_path / "network.nc")
    assert n.msep.summary()["notices"] == [staging, "=second <b>"]
    assert '"notice">=second &lt;b&gt;' in n.msep.report()
    n.msep.to_excel(tmp_path / "plan.xlsx")
    assert ("notice", "=second <b>") in openpyxl.load_workbook(tmp_path / "plan.xlsx")["about"].values

    n.msep.set_emission_factor("Generator", "park", 0.2)
    assert staging not in notices.saved(n)


def test_each_thread_keeps_its_own_warnings_and_they_are_logged_too(caplog):
    both = threading.Barrier(2, timeout=60)

    def edit(text):
        n = pypsa.Network()
        with notices.editing(n):
            both.wait()
            logger.warning(text)
            both.wait()
        return notices.saved(n)

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(edit, ["5% of one", "two"])) == [["5% of one"], ["two"]]
    assert sorted(caplog.messages) == ["5% of one", "two"] and caplog.records[0].funcName == "edit"


def test_any_number_of_notices_fits_a_cell():
    n = pypsa.Network()
    for number in range(200):
        notices.add(n, [f"{number} " + "电" * number * 9])
    assert len(json.dumps(n.meta)) < 32_767 / 4
    assert notices.saved(n)[0] == "0 " and notices.saved(n).count(notices.OVERFLOW) == 1


def test_a_sweep_reports_the_notices_of_its_points_also_when_it_is_resumed(tmp_path, monkeypatch):
    def read_inputs(study, read=points.read_inputs):
        logger.warning("Of the files.")
        return read(study)

    def build_network(study, inputs, build=points.build_network):
        if study.coal.max_mw == 11:
            logger.warning("Of one point.")
        return build(study, inputs)

    monkeypatch.setattr(points, "read_inputs", read_inputs)
    monkeypatch.setattr(points, "build_network", build_network)
    study, out = write_study(tmp_path, COAL), tmp_path / "out"
    pypsa_msep.sweep(study, {"coal.max_mw": [10, 11]}, out=out, method="direct")
    monkeypatch.setattr(solving, "solve_point", None)
    table = pypsa_msep.sweep(study, {"coal.max_mw": [10, 11]}, out=out, method="direct")
    assert ["Of one point." in each for each in table["notices"]] == [False, True]
    for page in ((out / "report.html").read_text(encoding="utf-8"), stored_report(out)):
        assert '"notice">Of the files.' in page and '"notice">At 1 of 2 points: Of one point.' in page
