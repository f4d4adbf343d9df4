"""Time zones: as the user names them, and as a file states them."""

import datetime as dt
import re
import zoneinfo
from functools import cache

from pypsa_msep.profiles.dates import HOUR, parse_offset
from pypsa_msep.profiles.table import Table

# Only those with one meaning in power data: CST is both Chicago and China, IST both Dublin and Delhi.
_ABBREVIATIONS = {
    name: zone
    for zone, names in {
        "Europe/London": "bst",
        "Europe/Lisbon": "wet",
        "Europe/Berlin": "cet cest mez mesz",
        "Europe/Athens": "eet eest",
        "America/New_York": "est edt ept",
        "America/Chicago": "cdt cpt",
        "America/Denver": "mst mdt",
        "America/Los_Angeles": "pst pdt",
        "Australia/Sydney": "aest aedt",
        "Asia/Tokyo": "jst",
        "Asia/Shanghai": "北京时间",
    }.items()
    for name in names.split()
}
_NAME = re.compile(
    r"(?<![a-z])(?:(?:utc|gmt)(?: ?[+-]\d\d?(?::?\d\d)?)?|[a-z]+/[a-z_]+(?:/[a-z_]+)?|"
    rf"{'|'.join(_ABBREVIATIONS)})(?![a-z])"
)


def fixed(minutes: int) -> dt.tzinfo:
    return dt.timezone(dt.timedelta(minutes=minutes))


@cache
def _keys() -> dict[str, str]:
    return {key.lower(): key for key in zoneinfo.available_timezones()}


def parse_zone(text: str) -> dt.tzinfo | None:
    """The zone that a whole text names: "Europe/Berlin", "CET", "UTC+8" or "+05:30"."""
    name = text.strip().lower()
    if (offset := parse_offset(name)) is not None:
        return fixed(offset) if abs(offset) <= 14 * HOUR else None
    key = _ABBREVIATIONS.get(name) or _keys().get(name)
    return zoneinfo.ZoneInfo(key) if key else None


def zone_in(text: str) -> dt.tzinfo | None:
    """The first zone that a text mentions, as in "Time (CET/CEST)" or "HourUTC"."""
    words = re.sub(r"(?<=[a-z])(?=UTC|GMT|CET)", " ", text).lower()
    for name in _NAME.findall(words):
        if zone := parse_zone(name) or parse_zone(name.partition("/")[0]):
            return zone
    return None


def standard_offset(zone: dt.tzinfo, year: int) -> int:
    """Minutes east of UTC without daylight saving, in either hemisphere."""
    offsets = (dt.datetime(year, month, 1, tzinfo=zone).utcoffset() or dt.timedelta() for month in (1, 7))
    return min(offsets) // dt.timedelta(minutes=1)


def offset_name(minutes: int) -> str:
    return str(fixed(minutes))


def stated_zone(table: Table, column: int) -> dt.tzinfo | None:
    """The zone of a time column, from its header, a column of zone names or the text around the table."""
    if zone := zone_in(table.names[column]):
        return zone
    for name, cells in zip(table.names, table.columns, strict=True):
        if re.fullmatch(r"time[ _]?zone|tz", name.lower()) and (zone := parse_zone(cells[0])):
            return zone
    lines = [" ".join(row).strip().lower() for row in table.remarks]
    own = re.escape(table.names[column].lower())
    is_local = "local" in own
    patterns = [rf"\b{own} in (\S+)"]
    if not is_local:
        patterns += [
            r"(?:time ?zone|zeitzone|时区)\W+(.{1,40})",
            r"\b(?:times?(?:tamps?)?|dates?)\b.* (?:in|are) (\S+)$",
        ]
    for pattern in patterns:
        for line in lines:
            if (match := re.search(pattern, line[:500])) and (zone := zone_in(match[1])):
                return zone
    if any(line.startswith(("pvgis", "radiation database")) for line in lines):
        return dt.UTC  # PVGIS gives UTC without saying so
    return _zone_in_metadata(table.remarks)


def _zone_in_metadata(rows: list[list[str]]) -> dt.tzinfo | None:
    """An offset in a row of values under a row of keys, as NSRDB and Open-Meteo write it."""
    for keys, values in zip(rows, rows[1:], strict=False):
        pairs = {key.lower(): value for key, value in zip(keys, values, strict=False)}
        for key, minutes in ("time zone", HOUR), ("utc_offset_seconds", 1 / 60):
            value = pairs.get(key, "")
            if re.fullmatch(r"[+-]?\d+(\.\d+)?", value) and abs(float(value) * minutes) <= 14 * HOUR:
                return fixed(round(float(value) * minutes))
    return None
