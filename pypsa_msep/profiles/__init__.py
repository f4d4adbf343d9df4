"""One year of hourly values from a file as planners have it.

A file becomes rows (`files`), the rows a table (`table`), one of its columns (`columns`) cells with time stamps
(`time_columns`), and those 8760 means in standard time (`hours`).
`lineup` brings several such series into one standard time.
"""

from pypsa_msep.profiles.lineup import read_profiles
from pypsa_msep.profiles.reader import Source, read_profile
from pypsa_msep.profiles.snapshots import average_over

__all__ = ["Source", "average_over", "read_profile", "read_profiles"]
