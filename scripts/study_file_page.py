"""Write docs/study-file.md from the study schema: python scripts/study_file_page.py"""

from __future__ import annotations

from pathlib import Path

from pypsa_msep.components.units import AMMONIA_MWH_PER_T, HYDROGEN_MWH_PER_NM3
from pypsa_msep.study.schema import Study
from pypsa_msep.study.sources import SeriesTable, Table, WeatherYear
from pypsa_msep.study.template import keys_in_order, literal
from pypsa_msep.study.validation import SECTIONS, kind_of
from pypsa_msep.study.values import Staged

PAGE = Path(__file__).parents[1] / "docs" / "study-file.md"

OPENING = """\
<!-- Generated from the schema by scripts/study_file_page.py. Edit that script or the schema, not this page. -->

# The study file

A study is a TOML file that describes one site: a load, and the technologies that may serve it. `pypsa-msep init`
writes a commented one. This is a complete study:

```toml
currency = "EUR"
profiles = { synthetic = 0 }  # or "weather.csv"

[horizon]
first_year = 2030
stages = 3
years_per_stage = 5
discount_rate = 0.06
hours_per_step = 24

[export]
capacity_mw = [100, 120, 150]

[wind]
capex_per_kw = { first = 1300, last = 1000 }

[battery]
capex_per_kwh = 200
```

`profiles`, `[horizon]` and `[export]` are required, and a technology whose section is left out is not available.
A key marked "by stage" takes a number, a list with one value a stage, or `{ first = a, last = b }` for a straight
line; with one stage, that is `last`. A `max_*` capacity or a `lifetime` may be `inf`.

Reading reports every fault at once, each with its key. It warns of likely slips, such as a cost per MW typed as per kW
or a discount rate of 8. Files saved as UTF-8, UTF-16 or a Windows code page are read, with any line ends.

## In Python

```python
n = pypsa_msep.read_study("study.toml", {"horizon.hours_per_step": 6, "battery": None})
```

The second argument is optional. It replaces keys, and `None` removes a key or a section.

Each asset takes its section's name. The buses are `electricity`, `hydrogen` and `ammonia`, and the load is `export`.
The network is in MW and MWh of lower heating value, at {hydrogen} kWh for a Nm³ of hydrogen and {ammonia} MWh for a
tonne of ammonia. The summary and the tables give capacities in the study's units.
"""

PROFILES = """\
## Profiles

`profiles` is one file with `wind`, `solar` and `load` columns, per unit. Paths are relative to the study file, and
only the series that the study uses are read. [Profile files](profiles.md) lists the layouts that are understood.
A table gives each series its own source:

```toml
[profiles]
wind = { file = "farm.xlsx", column = "output", rating = 200 }
solar = { file = "pv.csv", year = 2019, timezone = "UTC" }
load = "delivery.csv"
```

A list gives several weather years. They become PyPSA scenarios that share one investment plan, at the least expected
cost. The carbon cap holds in each of them; its baseline is their expected load.

```toml
profiles = [
    { file = "2012.csv", probability = 0.8 },
    { file = "2010.csv", probability = 0.2, name = "calm" },
]
```

`{ synthetic = SEED }` is made-up weather for trying things out, and results say so. It has 3000 full-load hours of
wind, 1500 of solar and 5000 of load, as in the paper. It describes no real place.
"""


def key_table(table: type[Table]) -> str:
    rows = ["| Key | Meaning | Allowed | Default |", "|---|---|---|---|"]
    for key in keys_in_order(table):
        field, kind = table.model_fields[key], kind_of(table, key)
        if table is Study and key in SECTIONS:
            continue
        allowed = f"{kind.each}, by stage" if isinstance(kind, Staged) else str(kind or "see [Profiles](#profiles)")
        if field.is_required():
            default = "required"
        elif field.default is None or isinstance(field.default, Table) or (table is Study and key == "name"):
            default = ""
        else:
            default = f"`{literal(field.default)}`"
        rows.append(f"| `{key}` | {field.description} | {allowed} | {default} |")
    return "\n".join(rows) + "\n"


def page() -> str:
    parts = [
        OPENING.replace("{hydrogen}", f"{1000 * HYDROGEN_MWH_PER_NM3:g}").replace(
            "{ammonia}", f"{AMMONIA_MWH_PER_T:.3f}"
        ),
        "## Top-level keys\n",
        key_table(Study),
        PROFILES,
        "The keys of a weather year:\n",
        key_table(WeatherYear),
        "The keys of its `wind`, `solar` and `load`:\n",
        key_table(SeriesTable),
    ]
    for name, table in SECTIONS.items():
        parts += [f"## `[{name}]`\n", f"{table.__doc__}\n", key_table(table)]
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
