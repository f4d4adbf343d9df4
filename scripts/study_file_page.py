"""Write docs/study-file.md from the study schema: python scripts/study_file_page.py"""

from __future__ import annotations

import math
from pathlib import Path

from pypsa_msep.study.migration import FORMAT_1
from pypsa_msep.study.plant_keys import CAPACITY_STEMS, COST_STEMS, Invested, Plant, Sized, Switched
from pypsa_msep.study.schema import PLANTS, SECTIONS, Study, kind_of
from pypsa_msep.study.sources import SERIES, File, FileList, Files, NetworkSource, SeriesTable, Table, WeatherYear
from pypsa_msep.study.template import keys_in_order, literal
from pypsa_msep.study.values import ByName, Flag, Kind, Names, Number, Staged, Step, Text

PAGE = Path(__file__).parents[1] / "docs" / "study-file.md"

FOR_ALL_SERIES = [key for key in WeatherYear.model_fields if key in SeriesTable.model_fields]
TWINS = {"ammonia_offtake": "hydrogen_offtake"}
COMMON = {"min_load", "max_load", "min_level", "max_level", "vintage_efficiency"}  # `SWITCHED` describes these.
SHORT = {Flag: "flag", Names: "names", File: "path", FileList: "paths", Files: "paths, or a table"}
OPENING = """\
<!-- Generated from the schema by scripts/study_file_page.py. Edit that script or the schema, not this page. -->

# The study file

A study is a TOML file that describes either one site, with what it delivers and the technologies that may serve it,
or a pathway on [a PyPSA network](#a-given-network). `pypsa-msep init` writes a commented one.

```toml
profiles = { synthetic = 0 }

[horizon]
first_year = 2030
stages = 3
years_per_stage = 5
discount_rate = 0.06

[export]
capacity_mw = [100, 120, 150]

[wind]
capex_per_kw = { first = 1300, last = 1000 }
```

Every study needs `[horizon]`. A site also needs something to deliver, which is `[export]`, an offtake or a sale, and
`profiles` for the series that it uses. A technology whose section is left out is not available. A key's values end
with its default, if it has one. A flag is `true` or `false`, names and paths are one text or a list, and "by name" is
a table. A key marked "by stage" takes a number, a list with one value per stage, or `{ first = a, last = b }` for a
straight line; with one stage, that is `last`. A largest capacity or a `lifetime` may be `inf`.

Reading reports every fault at once, each with its key. It warns of implausible values, such as a cost per MW typed as
per kW or a discount rate of 8. Files saved as UTF-8, UTF-16 or a Windows code page are read, with any line ends.

Each asset takes its section's name. A site's buses are `electricity`, `hydrogen` and `ammonia`, and its load is
`export`. The network is in [MW and MWh](units.md). The summary and the tables give capacities in the study's units.
"""

PROFILES = """\
## Profiles

`profiles` is one file with the columns `wind`, `solar` and `load`, per unit, and `price`, per MWh. Paths are relative
to the study file, and only the series that the study uses are read.
[Profile files](profiles.md) lists the layouts that are understood. A table gives each series
[its own source](profiles.md#series-from-several-files).

A list gives several weather years. They become PyPSA scenarios that share one investment plan, at the least expected
cost. Every policy holds in each of them, and the baseline of `carbon.reduction` is their expected load.

```toml
profiles = [
    { file = "2012.csv", probability = 0.8 },
    { file = "2010.csv", probability = 0.2, name = "calm" },
]
```

`{ synthetic = SEED }` is made-up weather for trying things out, and results say so. It has 3000 full-load hours of
wind, 1500 of solar and 5000 of load, as in the paper, and prices of about 60 per MWh. It describes no real place.
"""

NETWORK = """\
## A given network

`network = "base.nc"` plans a PyPSA network of one year, saved as netCDF or as a CSV folder, in place of a site.
The horizon and [`[pathway]`](#pathway) turn it into [a pathway](pathways.md) with annuity accounting.
[A network as a study](network-study.md) goes through an example. `network.files` takes
[a network for each stage](sector-pathway.md) instead.

- `horizon.hours_per_step` averages the network's series over longer steps, and scales its ramp limits to them.
- The network brings its own series, so `profiles`, `[export]`, `[wind]`, `[solar]` and `[grid]` are refused.
- Any other technology, offtake or contract is added at each of its `buses`, by default every bus whose carrier is AC
  or electricity. Its capacities, limits and amounts hold at each bus, and its assets are named `BUS SECTION`.
- Such an asset uses the hydrogen or ammonia bus that a link or process joins to its electricity bus. Where there is
  none, it gets a new one named `BUS hydrogen` or `BUS ammonia`. No pipelines are added.

`network` may also be a table with one of these keys:
"""

TECHNOLOGIES = """\
## Keys of every technology

These keys are shown as for a section in MW. The second table gives each section's own units and defaults: a battery
has `capex_per_kwh` and `max_mwh`, for example. The overnight cost is required, unless `technology` is given.
A list of technologies is added up as the parts of one asset. `[storage]` has its own costs and sizes, and no default
lifetime or O&M.
"""

SWITCHED = """\
Sections with a `min_load` also have a `max_load`, and stores have a `min_level` and a `max_level`. These are shares of
capacity, and otherwise 0 and 1 by default. Batteries, `[storage]`, electrolysers, fuel cells and hydrogen turbines take
a `vintage_efficiency`, by stage. A plant with a load range may [switch off](decisions.md#plants-that-switch-off):
"""

SCENARIOS = """\
## Scenarios

A section `[scenarios.NAME]` has a `probability`, and the keys that differ in that future: costs, prices, demand and
limits. The scenarios are equally likely if none has a probability. Each has all the weather years.

```toml
[horizon]
branching = 2035

[scenarios.steady]

[scenarios.growth]
export.capacity_mw = [100, 160, 250]
battery.capex_per_kwh = [200, 120, 80]
```
"""

NAMED_PLANTS = """\
### Several plants of a kind

Give each plant a section `[KIND.NAME]`. The section `[KIND]` then describes no plant of its own. Its keys hold for each
plant that does not give them itself, and a limit among them is that of each plant, not of their sum.

```toml
[coal]
capex_per_kw = 1500
coal_price_per_t = 100
max_build_mw = 0

[coal.old]
existing_mw = 600
existing_until = 2040

[coal.new]
existing_mw = 1400
```

The assets are named `coal old` and `coal new`, and their keys are set as `coal.old.existing_until`.
Wind and solar plants share their kind's profile, unless each names its own `column`.
"""

EARLIER_FORMAT = """\
## Format 1

A study that says `format = 1` takes these defaults in place of those above, also in a section that an override adds.
A study with no `format` takes those above. To move a study to format 2 with the same numbers, write these keys into it.
On a `network`, the accounting is always annuity.
"""


def format_1_table() -> str:
    rows = ["| Section | Defaults of format 1 |", "|---|---|"]
    for name, keys in FORMAT_1.items():
        rows.append(f"| `[{name}]` | {', '.join(f'`{key} = {literal(value)}`' for key, value in keys.items())} |")
    return "\n".join(rows) + "\n"


def allowed(kind: Kind | None) -> str:
    """In few words. The page's opening explains them."""
    match kind:
        case ByName():
            return f"{allowed(kind.each)}, {'or ' * kind.or_for_all}by name"
        case Staged():
            return f"{allowed(kind.each)}, by stage"
        case Step():
            return "divides 8760"
        case Number():
            low = "number" if kind.low == -math.inf else f"{'>' if kind.above else '≥'}{kind.low:g}"
            span = f"{'>' * kind.above}{kind.low:g}–{kind.high:g}" if kind.high < math.inf else low
            return f"whole {span}" if kind.whole else span
        case Text():
            return ", ".join(f'`"{choice}"`' for choice in kind.choices) or "text"
    return SHORT.get(type(kind), str(kind or "see below"))


def key_table(table: type[Table], keys: list[str] | None = None) -> str:
    rows = ["| Key | Meaning | Values |", "|---|---|---|"]
    for key in keys or keys_in_order(table):
        field, values = table.model_fields[key], allowed(kind_of(table, key))
        if field.is_required():
            values += "" if table is Plant else "; required"
        elif not (
            field.default in (None, []) or isinstance(field.default, Table) or (table is Study and key == "name")
        ):
            values += f"; `{literal(field.default)}`"
        rows.append(f"| `{key}` | {field.description} | {values} |")
    return "\n".join(rows) + "\n"


def unit_table() -> str:
    rows = ["| Section | Overnight cost | Largest capacity | `om_share` | `lifetime` | `min_load` |", "|---" * 6 + "|"]
    for name, table in PLANTS.items():
        if not issubclass(table, Sized):
            continue
        defaults = [literal(table.model_fields[key].default) for key in ("om_share", "lifetime")]
        cells = [f"[{name}]", table.key("capex"), table.key("max"), *defaults]
        least = f"`{literal(table.model_fields['min_load'].default)}`" if "min_load" in table.model_fields else ""
        rows.append("| " + " | ".join([*(f"`{cell}`" for cell in cells), least]) + " |")
    return "\n".join(rows) + "\n"


def section(name: str) -> list[str]:
    table, shared = SECTIONS[name], set()
    if issubclass(table, Sized):
        shared = {*Sized.model_fields, *Switched.model_fields, *map(table.key, COST_STEMS + CAPACITY_STEMS)}
    elif issubclass(table, Invested):
        shared = {*Invested.model_fields, "max_mw", "existing_mw", "unit_size_mw"}
    if issubclass(table, Invested):
        shared |= COMMON
    if twin := TWINS.get(name):
        return [f"## `[{name}]`\n", f"It has the keys of [`[{twin}]`](#{twin}).\n"]
    own = [key for key in keys_in_order(table) if key not in shared]
    return [f"## `[{name}]`\n", f"{table.__doc__}\n", *[key_table(table, own)] * bool(own)]


def page() -> str:
    parts = [
        OPENING,
        "## Top-level keys\n",
        key_table(Study, [key for key in Study.model_fields if key not in SECTIONS]),
        PROFILES,
        "Each series is a file name, or a table with these keys:\n",
        key_table(SeriesTable),
        f"A weather year may give `{'`, `'.join(FOR_ALL_SERIES)}` for all its series, and also has:\n",
        key_table(WeatherYear, [key for key in WeatherYear.model_fields if key not in (*FOR_ALL_SERIES, *SERIES)]),
        NETWORK,
        key_table(NetworkSource),
        SCENARIOS,
        *(part for name in SECTIONS if name not in PLANTS for part in section(name)),
        TECHNOLOGIES,
        key_table(Plant),
        unit_table(),
        SWITCHED,
        key_table(Switched, list(Switched.model_fields)),
        NAMED_PLANTS,
        *(part for name in PLANTS for part in section(name)),
        EARLIER_FORMAT,
        format_1_table(),
    ]
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
