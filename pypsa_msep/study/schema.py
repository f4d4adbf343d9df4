"""A study file's sections, with each key's unit, range and default. The manual's page is generated from this."""

from __future__ import annotations

import math
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field, PrivateAttr

from pypsa_msep.limits import MAX_STAGES
from pypsa_msep.network.roles import AMMONIA, HYDROGEN
from pypsa_msep.network.units import AMMONIA_MWH_PER_T, HYDROGEN_MWH_PER_NM3, HYDROGEN_MWH_PER_T
from pypsa_msep.policies.reserve_margin import STORAGE_HOURS
from pypsa_msep.study.plant_keys import YEAR, Amount, Invested, Placed, Sized
from pypsa_msep.study.plants import (
    AmmoniaStore,
    Battery,
    Coal,
    Electrolyzer,
    FuelCell,
    GasTurbine,
    HaberBosch,
    HydrogenStore,
    HydrogenTurbine,
    Renewable,
    Solar,
    Storage,
    Wind,
)
from pypsa_msep.study.sources import Files, NetworkSource, Table, WeatherYear
from pypsa_msep.study.values import Branching, ByName, ByStage, Flag, Kind, Names, Number, Staged, Step, Text, is_line

FORMAT = 2

Price = Annotated[ByStage | None, Staged(Number(-math.inf))]
Shares = Annotated[ByStage, Staged(Number(0, 1))]
NameList = Annotated[list[str] | None, Names()]


class Horizon(Table):
    """The stages of the plan. Each is operated over one whole year."""

    first_year: Annotated[int, YEAR] = Field(description="The year in which the first stage starts")
    stages: Annotated[int, Number(1, MAX_STAGES, whole=True)] = Field(description="Number of stages")
    years_per_stage: Annotated[int, Number(1, 100, whole=True)] = Field(description="Length of each stage")
    discount_rate: Annotated[float, Number()] = Field(description="Yearly discount rate, as a fraction: 0.08 is 8%")
    hours_per_step: Annotated[int, Step()] = Field(
        1, description="Series are averaged over steps of this length. A `network` keeps its own steps without it"
    )
    accounting: Annotated[str, Text(("annuity", "lifecycle", "paper"))] = Field(
        "annuity", description="How investment is paid for. On a `network` it is always annuity"
    )
    foresight: Annotated[int | None, Number(1, whole=True)] = Field(
        None, description="Stages that the planner sees at a time, under annuity accounting; by default all"
    )
    branching: Annotated[Any, Branching()] = Field(
        None, description="From when the [scenarios](#scenarios) take their own decisions; without it, they share all"
    )

    @property
    def periods(self) -> list[int]:
        return [self.first_year + stage * self.years_per_stage for stage in range(self.stages)]

    @property
    def steps(self) -> int:
        return 8760 // self.hours_per_step


class Pathway(Table):
    """How a `network` changes from stage to stage. Without this section, its costs and demand stay as they are."""

    demand_factors: Annotated[Any, ByName(Staged(), or_for_all=True)] = Field(
        None, description="Multiplies every load, or the loads by the carrier of their bus"
    )
    cost_factors: Annotated[Any, ByName(Staged())] = Field(
        None, description="Multiplies the investment cost of new capacity, by carrier"
    )
    technologies: Annotated[Any, ByName(Names())] = Field(
        None, description="For each carrier, the technology in the `costs` files that gives its costs and lifetime"
    )
    fuels: Annotated[Any, ByName(Text())] = Field(
        None, description="For each carrier of generators, the fuel in the `costs` files whose price they pay"
    )
    workflow_constraints: Annotated[bool | None, Flag()] = Field(
        None, description="True adds the constraints of PyPSA-Eur, and false says that free return links are meant"
    )
    ignore_build_years: Annotated[bool, Flag()] = Field(
        False, description="Whether the assets' `build_year` is dropped, so that what exists stands in every stage"
    )


class Export(Table):
    """The electric load, which is met exactly in every step."""

    capacity_mw: Annotated[ByStage, Staged(Number(above=True))] = Field(description="Multiplies the `load` profile")


class Offtake(Placed):
    mwh_per_t: ClassVar[float]

    buses: NameList = Field(None, description="Required on a `network`: the electricity buses that each get one")
    t_per_year: Amount = Field(description="Amount delivered per year")
    max_t_per_hour: Annotated[ByStage | None, Staged(Number(endless=True))] = Field(
        None, description="Highest rate of delivery; the amount divided by 8760 makes it constant"
    )


class HydrogenOfftake(Offtake):
    """A yearly amount of hydrogen, which is delivered whenever the plan likes."""

    uses = (HYDROGEN,)
    mwh_per_t = HYDROGEN_MWH_PER_T


class AmmoniaOfftake(Offtake):
    """A yearly amount of ammonia, which is delivered whenever the plan likes."""

    uses = (AMMONIA,)
    mwh_per_t = AMMONIA_MWH_PER_T


class Grid(Table):
    """A connection to a power market, where the plan buys and sells in each step."""

    max_mw: Annotated[ByStage, Staged(Number(endless=True))] = Field(description="Largest flow in either direction")
    price_per_mwh: Price = Field(None, description="One price for all steps; without it, the `price` profile")
    price_factor: Amount = Field(1.0, description="Multiplies the price")
    fee_per_mwh: Amount = Field(0.0, description="Added to the price of purchases, for network charges and taxes")
    buy: Annotated[bool, Flag()] = Field(True, description="Whether the plan may buy")
    sell: Annotated[bool, Flag()] = Field(True, description="Whether the plan may sell")
    co2_kg_per_kwh: Annotated[float | None, Number(0, 5)] = Field(
        None, description="CO2 counted per kWh bought; required in a study with `[carbon]`"
    )


class FuelMarket(Placed):
    mwh_per_unit: ClassVar[float]

    @property
    def prices(self) -> dict[str, ByStage]:
        return {key: price for key, price in self if "price" in key and price is not None}

    @property
    def fuels(self) -> tuple[str, ...]:
        return self.uses if self.prices else ()


class HydrogenMarket(FuelMarket):
    """Contracts for hydrogen. For each price given, the plan chooses one constant flow per stage."""

    uses = (HYDROGEN,)
    mwh_per_unit = HYDROGEN_MWH_PER_NM3

    buy_price_per_nm3: Price = Field(None, description="Price of purchases; without it, nothing is bought")
    sell_price_per_nm3: Price = Field(None, description="Price of sales; without it, nothing is sold")


class AmmoniaMarket(FuelMarket):
    """Contracts for ammonia. For each price given, the plan chooses one constant flow per stage."""

    uses = (AMMONIA,)
    mwh_per_unit = AMMONIA_MWH_PER_T

    buy_price_per_t: Price = Field(None, description="Price of purchases; without it, nothing is bought")
    sell_price_per_t: Price = Field(None, description="Price of sales; without it, nothing is sold")


class Carbon(Table):
    """Limits on CO2 and its price. `reduction` is the paper's form of a cap, for a site where only `[coal]` emits."""

    cap_t_per_year: Annotated[ByStage | None, Staged(Number(-math.inf, endless=True))] = Field(
        None, description="Largest yearly emissions; `inf` leaves a stage uncapped"
    )
    budget_t: Annotated[float | None, Number(-math.inf)] = Field(
        None, description="Largest emissions over the whole horizon"
    )
    price_per_t: Annotated[ByStage | None, Staged()] = Field(None, description="Price of each tonne emitted")
    carriers: NameList = Field(None, description="Count only the emissions of these carriers")
    sectors: NameList = Field(None, description="Count only the emissions of these sectors")
    countries: NameList = Field(None, description="Count only the emissions in these countries")
    buses: NameList = Field(None, description="Count only the emissions at these buses")
    assets: NameList = Field(None, description="Count only the emissions of these assets")
    baseline_coal_share: Annotated[float, Number(0, 1)] = Field(
        0.5, description="The baseline of `reduction`, as a share of the first stage's yearly load"
    )
    reduction: Annotated[ByStage | None, Staged(Number(0, 1))] = Field(
        None, description="Caps yearly coal-fired energy at the baseline times (1 − reduction), so 1 allows no coal"
    )


class Reserve(Table):
    """A reserve margin: in every step, firm capacity exceeds the electric load by this share."""

    margin: Amount = Field(description="Share of the load: 0.15 is 15%")
    credit: Annotated[Any, ByName(Number(0, 1))] = Field(
        None, description="Share of available capacity that counts, by section or carrier; by default 1"
    )
    storage_hours: Annotated[float, Number(above=True)] = Field(
        STORAGE_HOURS, description="How long storage must be able to deliver what it is credited with"
    )
    buses: NameList = Field(None, description="On a `network`: the buses that share the margin; by default all")


class CleanShare(Table):
    """A smallest share of each year's electricity demand that chosen sources must generate."""

    share: Shares = Field(description="Share of the demand")
    carriers: Annotated[list[str], Names()] = Field(description="The sections or carriers whose output counts")


class LostLoad(Table):
    """Electricity demand may go unserved, at a price."""

    price_per_mwh: Amount = Field(description="Value of lost load")
    buses: NameList = Field(None, description="On a `network`: the buses where it may; by default all with a load")


class Decisions(Table):
    """What `pypsa-msep run` works out after its solve. [Decisions](decisions.md) explains each."""

    ranges: NameList = Field(None, description="Carriers whose least and most capacity within the slack are found")
    minimise: NameList = Field(
        None, description="Deliver the plan within the slack that has the least of these carriers"
    )
    maximise: NameList = Field(
        None, description="Deliver the plan within the slack that has the most of these carriers"
    )
    slack: Annotated[float | None, Number(0, 1, above=True)] = Field(
        None, description="Share by which such plans may cost more; by default 0.05"
    )
    break_even: NameList = Field(
        None, description='Carriers whose break-even cost is found; `"rejected"` is all unbuilt'
    )
    regret: Annotated[bool | None, Flag()] = Field(
        None, description="Whether each scenario's plan is tried in the others"
    )


class Study(Table):
    """A validated study file."""

    format: Annotated[int, Number(1, whole=True)] = Field(
        FORMAT, description="Version of the file format; format 1 has [other defaults](#format-1)"
    )
    name: Annotated[str, Text()] = Field("study", description="Shown in results; by default the file's name")
    currency: Annotated[str, Text()] = Field("currency", description="The unit of every cost and price; only a label")
    profiles: Annotated[
        list[WeatherYear], BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
    ] = Field([], description="A profile file, a table, or a list of either for several weather years")
    network: NetworkSource | None = Field(
        None, description="A PyPSA network of one year or of each stage, in place of a site"
    )
    costs: Annotated[Any, Files()] = Field(
        None,
        description="The `costs_YEAR.csv` files of technology-data, or their folder. As a table, it takes them as "
        "`file`, with any other argument of `read_costs`",
    )
    scenarios: Any = Field(None, description="A section for each future, with the keys that differ in it")
    horizon: Horizon
    pathway: Pathway | None = None
    export: Export | None = None
    hydrogen_offtake: HydrogenOfftake | None = None
    ammonia_offtake: AmmoniaOfftake | None = None
    carbon: Carbon | None = None
    reserve: Reserve | None = None
    clean_share: CleanShare | None = None
    lost_load: LostLoad | None = None
    wind: Wind | None = None
    solar: Solar | None = None
    coal: Coal | None = None
    gas_turbine: GasTurbine | None = None
    battery: Battery | None = None
    storage: Storage | None = None
    electrolyzer: Electrolyzer | None = None
    hydrogen_store: HydrogenStore | None = None
    fuel_cell: FuelCell | None = None
    hydrogen_turbine: HydrogenTurbine | None = None
    haber_bosch: HaberBosch | None = None
    ammonia_store: AmmoniaStore | None = None
    grid: Grid | None = None
    hydrogen_market: HydrogenMarket | None = None
    ammonia_market: AmmoniaMarket | None = None
    decisions: Decisions | None = None

    # These are sections such as [coal.north], with their shared keys filled in. Their kind's own field is then None.
    _named_plants: dict[str, Invested] = PrivateAttr(default_factory=dict)
    _variants: dict[str, Study] = PrivateAttr(default_factory=dict)

    @property
    def variants(self) -> dict[str, Study]:
        """By scenario, the study that holds in it."""
        return self._variants

    @property
    def sections(self) -> dict[str, Table]:
        """By their headers in the file, such as "wind" or "coal.north"."""
        found: dict[str, Table] = {}
        for name, section in self:
            if isinstance(section, Table) and name != "network":
                found[name] = section
            found |= {header: plant for header, plant in self._named_plants.items() if kind_in(header) == name}
        return found

    @property
    def technologies(self) -> dict[str, Sized]:
        return {header: section for header, section in self.sections.items() if isinstance(section, Sized)}

    @property
    def series(self) -> dict[str, str | None]:
        """The profiles that it needs, each with its column if that is one plant's own."""
        plants = {header: plant for header, plant in self.sections.items() if isinstance(plant, Renewable)}
        kinds = {kind_in(header) for header in self.sections if header not in plants or not plants[header].column}
        shared = needed_series(kinds, self.grid is not None and self.grid.price_per_mwh is not None)
        return dict.fromkeys(shared) | {header: plant.column for header, plant in plants.items() if plant.column}

    def as_written(self) -> dict[str, Any]:
        """The tables of an equivalent study file, with defaults filled in."""
        written = self.model_dump(exclude_none=True, exclude={*self.sections, *["profiles"] * (not self.profiles)})
        for header, section in self.sections.items():
            keys = section.model_dump(
                exclude_none=True, exclude=_idle_defaults(self, section) - section.model_fields_set
            )
            kind, _, name = header.partition(".")
            written.setdefault(kind, {}).update({name: keys} if name else keys)
        return written


def _idle_defaults(study: Study, section: Table) -> set[str]:
    """The keys whose defaults do not apply to this study."""
    if isinstance(section, Sized):
        idle = {"om_share", "lifetime"} if section.technology else set()
        if hasattr(section, "vintage_efficiency") and (section.technology or section.vintage_efficiency is not None):
            idle |= {"efficiency", "kwh_per_nm3"}
        if isinstance(section, HaberBosch) and section.setpoint_hours is None:
            idle.add("transition_hours")
        return idle
    if isinstance(section, Horizon) and study.network:
        return {"hours_per_step", "accounting"}
    return {"baseline_coal_share"} if isinstance(section, Carbon) and section.reduction is None else set()


def kind_in(header: str) -> str:
    """The kind of section that a header names: "coal" for "coal.north"."""
    return header.partition(".")[0]


def needed_series(kinds: set[str], has_flat_price: bool) -> list[str]:
    users = {"wind": "wind", "solar": "solar", "load": "export", "price": None if has_flat_price else "grid"}
    return [series for series, kind in users.items() if kind in kinds]


def table_type(parent: type[Table], key: str) -> type[Table] | None:
    """The table that a key holds, alone, optionally or in a list; None for a plain value."""
    annotation = parent.model_fields[key].annotation
    options = getattr(annotation, "__args__", (annotation,))
    return next((option for option in options if isinstance(option, type) and issubclass(option, Table)), None)


def kind_of(table: type[Table], key: str) -> Kind | None:
    return next((item for item in table.model_fields[key].metadata if isinstance(item, Kind)), None)


SECTIONS = {
    name: table
    for name in Study.model_fields
    if (table := table_type(Study, name)) and name not in ("profiles", "network")
}
PLANTS = {name: table for name, table in SECTIONS.items() if issubclass(table, Invested)}


def plant_names(kind: str, section: Any) -> list[str]:
    """The names of the tables within a technology's section, such as "north" for [coal.north]."""
    if kind not in PLANTS or not isinstance(section, dict):
        return []
    tables = [key for key, value in section.items() if isinstance(value, dict) and not is_line(value)]
    return [name for name in tables if name not in PLANTS[kind].model_fields]
