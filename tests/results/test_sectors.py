"""The tables, exports and report of a sector-coupled plan, against PyPSA's own flows."""

import re

import openpyxl
import pandas as pd
from pytest import approx

from pypsa_msep.results.figures.sectors import energy_flows
from pypsa_msep.results.solved import Solved


def yearly(n, series):
    return (2190 * series).groupby(level="period").sum()


def burnt(n, carrier):
    return yearly(n, n.links_t.p0[n.links.index[n.links["carrier"] == carrier]].sum(axis=1))


def test_the_carbon_balance_shows_capture_storage_and_removal_apart(sector_plan):
    n, table = sector_plan, sector_plan.msep.carbon_balance().groupby("period").sum()
    levels = n.stores_t.e.groupby(level="period").last()
    assert levels.at[2050, "sink"] > 1e4
    for flow in ("removed", "captured", "stored"):
        assert table[f"{flow}_t_per_year"].tolist() == approx(levels["sink"].tolist(), abs=1e-3)
    assert table["emitted_t_per_year"].tolist() == approx(levels.sum(axis=1).tolist())
    assert n.msep.builds().loc[("Store", "sink", 2050), "unit"] == "t"


def test_the_iamc_table_in_the_common_definitions(sector_plan):
    n, table = sector_plan, sector_plan.msep.to_iamc("model", "plan", names="common").set_index("variable")
    assert set(table["region"]) == {"Germany"} and set(table["unit"]) == {"EJ/yr", "GW", "GW/yr", "Mt CO2/yr"}
    made, boilers = yearly(n, n.generators_t.p), burnt(n, "rural gas boiler")
    by_hand = {
        "Primary Energy|Gas": 3.6e-9 * made["EU gas"],
        "Primary Energy|Biomass": 3.6e-9 * made["biogas"],
        "Secondary Energy|Electricity|Wind": 3.6e-9 * made["onwind"],
        "Final Energy|Residential and Commercial|Gases": 3.6e-9 * boilers,
        "Final Energy|Transportation|Electricity": 3.6e-9 * 8760 * pd.Series([10, 25, 40]),
        "Capacity|Electricity|Wind": 1e-3 * n.msep.capacities().loc[("Generator", "onwind")],
        "Emissions|CO2|Energy|Demand|Residential and Commercial": 0.2e-6 * boilers,
        "Emissions|CO2|Energy|Supply|Electricity": 0.2e-6 * burnt(n, "CCGT"),
    }
    for variable, values in by_hand.items():
        assert table.loc[variable, [2030, 2040, 2050]].tolist() == approx(values.tolist(), abs=1e-12), variable


def test_each_carrier_of_the_sankey_diagram_gives_what_it_takes(sector_plan):
    flows = energy_flows(Solved(sector_plan))
    for node in ("electricity", "gas", "heat"):
        given, taken = (sum(each for pair, each in flows.items() if pair[end] == node) for end in (0, 1))
        assert given == approx(taken) and given.min() > 0
    assert flows["heat", "heat demand"] == approx(2190 * 330)


def test_the_report_opens_with_the_sectors_and_hides_the_sizes_that_stand_for_no_limit(sector_plan, tmp_path):
    page = sector_plan.msep.report()
    page = page[: page.index("</section>\n<footer>")]
    assert re.findall("<h2>(.*?)</h2>", page)[:2] == ["Sectors", "Carbon"] and page.count('"type":"sankey"') == 3
    assert not re.search(r"unlimited|\bTW\b|\((Link|Store|Generator|Load)\)", page)

    sector_plan.msep.to_excel(tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert {"carbon_balance", "input_investments", "input_limits", "input_ties"} <= set(book.sheetnames)
    assert [cell.number_format for cell in book["emissions"][2][:3]] == ["General", "#,##0", "#,##0"]
