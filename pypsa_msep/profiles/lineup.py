"""Read a study's series and line them up, hour by hour, in one standard time."""

from collections.abc import Collection, Mapping
from functools import cache

import numpy as np
import pandas as pd

from pypsa_msep import log
from pypsa_msep.errors import InputError
from pypsa_msep.profiles import zones
from pypsa_msep.profiles.dates import HOUR
from pypsa_msep.profiles.files import read_contents
from pypsa_msep.profiles.reader import Profile, Source, read_source
from pypsa_msep.profiles.steps import new_year, spelt

logger = log.Logger(__name__)

HIGHEST = 1.1
FAINT = 0.02  # a peak below this suggests a rating in kW for values in MW
LOWEST = -0.05  # an idle plant draws a little power


def read_profiles(
    sources: Mapping[str, Source], prices: Collection[str] = (), low_peaks: Collection[str] = ()
) -> pd.DataFrame:
    """One column of 8760 values for each source, per unit but for the `prices`. One error names the faults of all.

    The series in `low_peaks` may stay far below their rating all year.
    """
    open_file = cache(read_contents)
    profiles, faults = {}, []
    for key, source in sources.items():
        try:
            profile = read_source(source, key, open_file)
            profiles[key] = profile if key in prices else _per_unit(profile, source, key in low_peaks)
        except InputError as error:
            faults.append(f"profiles.{key}: {error}")
    if faults:
        raise InputError("\n".join(faults))
    if len({(str(source.file), source.timezone, profiles[key].offset) for key, source in sources.items()}) > 1:
        _line_up(profiles)
    return pd.DataFrame({key: profile.values for key, profile in profiles.items()}).rename_axis("hour")


def _per_unit(profile: Profile, source: Source, allow_low_peak: bool) -> Profile:
    values = profile.values

    def extreme(hour: np.integer) -> str:
        when = spelt(new_year(2021) + hour * HOUR, dated=False)
        return f"{source.file}: {profile.name!r} is {values[hour]:.6g} on {when} with a rating of {source.rating:g}"

    if values.max() > HIGHEST:
        raise InputError(
            f"{extreme(values.argmax())}, so it is not per unit (at most {HIGHEST}). "
            "Give the capacity in the file's unit as `rating`, or 100 for percentages."
        )
    if values.min() < LOWEST:
        raise InputError(f"{extreme(values.argmin())}. A profile cannot be negative.")
    if 0 < values.max() < FAINT and not allow_low_peak:
        raise InputError(
            f"{extreme(values.argmax())}, and that is its highest value. Give `rating` in the file's unit, or set "
            f"`allow_low_peak` to true if the series really stays below {FAINT} all year."
        )
    if values.min() < 0:
        logger.info("%s, %r: %d slightly negative hours are set to 0", source.file, profile.name, (values < 0).sum())
        profile.values = np.maximum(values, 0)
    return profile


def _line_up(profiles: dict[str, Profile]) -> None:
    """Move every series to the site's standard time: the load's, else another local one, else UTC."""
    ranked = [profiles[key] for key in sorted(profiles, key=lambda key: key != "load")]
    local = [offset for p in ranked if (offset := p.local if p.local is not None else p.offset or None) is not None]
    unknown = [key for key, profile in profiles.items() if profile.offset is None]
    if len(unknown) == len(profiles):
        logger.info("No profile states a time zone, so they are lined up by hour of the year as they stand")
        return
    offset = local[0] if local else 0
    name = zones.offset_name(offset)
    if unknown:
        known = next(key for key in profiles if key not in unknown)
        fault = (
            f"its file states no time zone, and that of {known} is known, so the two cannot be lined up. Give the "
            f"`timezone` that its times are in, such as 'Europe/Berlin' or {name!r}."
        )
        raise InputError("\n".join(f"profiles.{key}: {fault}" for key in unknown))
    moves = [f"{key} is {profile.move_to(offset) or 'not moved'}" for key, profile in profiles.items()]
    logger.info("The profiles are lined up by hour of the year in standard time %s: %s", name, "; ".join(moves))
