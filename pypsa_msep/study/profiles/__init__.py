"""One year of hourly values from a file as planners have it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from pypsa_msep.errors import InputError


@dataclass(frozen=True)
class Source:
    file: str | Path
    column: str | None = None
    rating: float = 1
    year: int | None = None
    timezone: str | None = None


def read_profile(
    file: str | Path, column: str | None = None, rating: float = 1, year: int | None = None, timezone: str | None = None
) -> pd.Series:
    """Read one column of a clean CSV file with 8760 rows."""
    try:
        series = pd.read_csv(file)[column].astype(float) / rating
    except (OSError, KeyError, ValueError) as error:
        raise InputError(f"{file}: {error}") from None
    if series.count() != 8760 or len(series) != 8760:
        raise InputError(f"{file}: column {column!r} does not hold 8760 values")
    return series


def read_profiles(sources: Mapping[str, Source]) -> pd.DataFrame:
    """Read several series into one frame."""
    series = {key: read_profile(s.file, s.column or key, s.rating) for key, s in sources.items()}
    return pd.DataFrame(series).rename_axis("hour")
