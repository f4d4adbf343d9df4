"""The keys of a study that name other files: its profiles, its network and its costs."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, model_validator

from pypsa_msep.study.values import ByName, Flag, Kind, Number, Text, shown

SERIES = ("wind", "solar", "load", "price")


class Table(BaseModel):
    """A TOML table that takes no unknown key."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


@dataclass(frozen=True)
class File(Kind):
    or_folder: bool = False

    def __str__(self) -> str:
        return "the name of a file or folder, in quotes" if self.or_folder else "a file name in quotes"

    def check(self, value: Any, context: dict[str, Any]) -> str:
        if not isinstance(value, str | Path) or not str(value).strip():
            raise self.refuse(value)
        name = str(value)
        if any(character < " " for character in name):
            raise ValueError(
                f"a backslash in double quotes garbles {name!r}: write the path with / or in single quotes"
            )
        folder = context.get("folder", Path())
        for spelling in (name, name.strip().replace("\\", "/")):  # a study written on Windows runs anywhere
            path = folder / os.path.expanduser(spelling)
            if os.path.isfile(path) or self.or_folder and os.path.isdir(path):
                return str(path.resolve())
        raise ValueError(f"there is no file {'or folder ' * self.or_folder}{name} (looked for {os.path.abspath(path)})")


DECIMAL = Text((".", ","))


class FileList(Kind):
    def __str__(self) -> str:
        return "the name of a file or folder in quotes, or a list of names"

    def check(self, value: Any, context: dict[str, Any]) -> list[str]:
        names = value if isinstance(value, list | tuple) and value else [value]
        return [File(or_folder=True).check(name, context) for name in names]


class Files(Kind):
    """Cost files, either bare or as the `file` of a table whose other keys are arguments of `read_costs`."""

    def __str__(self) -> str:
        return "the name of a file or folder in quotes, a list of names, or a table with these as `file`"

    def check(self, value: Any, context: dict[str, Any]) -> list[str] | dict[str, Any]:
        if not isinstance(value, dict):
            return FileList().check(value, context)
        kinds = {"file": FileList(), "encoding": Text(), "decimal": DECIMAL, "scenario": Text()}
        kinds |= {"financial_case": Text(), "operation": Flag(), "exchange_rates": ByName(Number(above=True))}
        if "file" not in value or not set(value) <= set(kinds):
            others = ", ".join(f"`{key}`" for key in list(kinds)[1:])
            raise ValueError(f"as a table, it needs `file`, and may have {others}, not {shown(value)}")
        checked = {}
        for key, each in value.items():
            try:
                checked[key] = kinds[key].check(each, context)
            except ValueError as fault:
                raise ValueError(f"{key}: {fault}") from None
        return checked


class FileTable(Table):
    """A table for which its `file` alone may stand."""

    @model_validator(mode="before")
    @classmethod
    def _bare_file(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str | Path) else value


class NetworkSource(FileTable):
    """The network that a study plans."""

    file: Annotated[str | None, File(or_folder=True)] = Field(
        default=None, description="A netCDF file or a CSV folder; relative to the study"
    )
    files: Annotated[list[str] | None, FileList()] = Field(
        default=None, description="One such file for each stage, in their order, which `combine_years` joins"
    )
    synthetic: Annotated[int | None, Number(whole=True)] = Field(
        default=None, description="The weather's seed in a made-up network of three regions"
    )

    @property
    def paths(self) -> list[Path]:
        return [Path(name) for name in self.files or [self.file or ""] if name]


class SeriesTable(FileTable):
    """How one series is read, mostly as the arguments of `read_profile`."""

    file: Annotated[str | None, File()] = Field(
        default=None, description="CSV, TSV, xlsx or netCDF; relative to the study"
    )
    column: Annotated[str | None, Text()] = Field(
        default=None, description="A header, or a start that only one header has"
    )
    rating: Annotated[float, Number(above=True)] = Field(default=1.0, description="The values are divided by this")
    year: Annotated[int | None, Number(1, 9999, whole=True)] = Field(
        default=None, description="For a file of several years"
    )
    timezone: Annotated[str | None, Text()] = Field(
        default=None, description='The site\'s time zone, such as `"Europe/Berlin"` or `"UTC+8"`'
    )
    daylight_saving: Annotated[bool | None, Flag()] = Field(
        default=None, description="Whether the times follow the zone's clock changes, if every day has 24 hours"
    )
    energy_per_step: Annotated[bool | None, Flag()] = Field(
        default=None, description="Whether the steps of an hour hold energies, which are added and not averaged"
    )
    decimal: Annotated[str | None, DECIMAL] = Field(default=None, description="The decimal mark, if no cell shows it")
    encoding: Annotated[str | None, Text()] = Field(
        default=None, description='The encoding of a text file, such as `"cp1252"`, if its headers come out garbled'
    )
    allow_low_peak: Annotated[bool | None, Flag()] = Field(
        default=None, description="Whether the series may stay below 0.02 all year, which suggests a wrong `rating`"
    )


class WeatherYear(FileTable):
    """One year of wind, solar, load and prices."""

    file: Annotated[str | None, File()] = Field(
        default=None, description="The file of each series that names none itself"
    )
    year: Annotated[int | None, Number(1, 9999, whole=True)] = Field(
        default=None, description="The year of each series that names none itself"
    )
    timezone: Annotated[str | None, Text()] = Field(
        default=None, description="The time zone of each series that names none itself"
    )
    daylight_saving: Annotated[bool | None, Flag()] = Field(
        default=None, description="Whether times follow the clock changes, for each series that does not say"
    )
    decimal: Annotated[str | None, DECIMAL] = Field(
        default=None, description="The decimal mark of each series that names none itself"
    )
    encoding: Annotated[str | None, Text()] = Field(
        default=None, description="The encoding of each series that names none itself"
    )
    synthetic: Annotated[int | None, Number(whole=True)] = Field(
        None, description="The seed of made-up weather, for each series without a file"
    )
    wind: SeriesTable = Field(SeriesTable(), description="Wind output per unit of capacity")
    solar: SeriesTable = Field(SeriesTable(), description="Solar output per unit of capacity")
    load: SeriesTable = Field(SeriesTable(), description="Load per unit of `export.capacity_mw`")
    price: SeriesTable = Field(SeriesTable(), description="Price per MWh at the `[grid]`")
    name: Annotated[str | None, Text()] = Field(
        default=None, description="The scenario's name, among several weather years"
    )
    probability: Annotated[float | None, Number(0, 1, above=True)] = Field(
        None, description="Among several weather years; they are equally likely if none has one"
    )

    def source(self, series: str) -> SeriesTable:
        """A series' arguments, completed from this table. In the shared file its column is its own name."""
        own: SeriesTable = getattr(self, series)
        return own.model_copy(
            update={
                "file": own.file or self.file,
                "column": own.column or (series if own.file in (None, self.file) else None),
                "year": own.year or self.year,
                "timezone": own.timezone or self.timezone,
                "decimal": own.decimal or self.decimal,
                "encoding": own.encoding or self.encoding,
                "daylight_saving": self.daylight_saving if own.daylight_saving is None else own.daylight_saving,
            }
        )
