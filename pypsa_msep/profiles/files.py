"""Open a file by what it holds, whatever its name ends in."""

from dataclasses import dataclass
from pathlib import Path

from pypsa_msep.errors import InputError
from pypsa_msep.profiles import sizes
from pypsa_msep.profiles.decoding import decode
from pypsa_msep.profiles.formats import with_plain_header
from pypsa_msep.profiles.netcdf import read_netcdf
from pypsa_msep.profiles.table import Grid, Table, find_table
from pypsa_msep.profiles.text import read_text
from pypsa_msep.profiles.workbook import read_workbook

_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook. Save it as a plain .xlsx",
    b"\x1f\x8b": "a gzip archive. Unpack it first",
    b"%PDF": "a PDF. Download the data as CSV or xlsx",
    b"PAR1": "a Parquet file. Save it as CSV or netCDF",
}


@dataclass(frozen=True)
class Contents:
    tables: list[Table]  # one for text, and at most one a sheet for a workbook
    encoding: str = ""  # only text has one
    is_guess: bool = False  # whether the encoding is a code page that was detected


def read_contents(path: Path, encoding: str | None = None) -> Contents:
    try:
        if not path.is_file():
            raise InputError("this is not a file" if path.exists() else "there is no such file")
        sizes.check_bytes(path.stat().st_size)
        with path.open("rb") as stream:
            start = stream.read(8)
        for mark, advice in _UNREAD.items():
            if start.startswith(mark):
                raise InputError(f"this is {advice}.")
        is_netcdf = start.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"))
        if is_netcdf or start.startswith(b"PK\x03\x04"):
            if encoding is not None:
                raise InputError("`encoding` is for text files, and this is none. Leave it out for this file.")
            return Contents(read_netcdf(path) if is_netcdf else _tables(read_workbook(path)))
        decoded = decode(path.read_bytes(), encoding)
    except OSError as error:
        raise InputError(f"the file cannot be read: {error.strerror or error}") from None
    return Contents(_tables([read_text(decoded.text)]), decoded.encoding, decoded.is_guess)


def _tables(grids: list[Grid]) -> list[Table]:
    tables = [table for grid in grids if (table := find_table(with_plain_header(grid)))]
    if not tables:
        raise InputError("no table of numbers was found. A profile has one row a time step, or one row a day.")
    # A cover sheet's few figures are no rival to a sheet with a year in it.
    return [table for table in tables if len(table.lines) >= 365] or [max(tables, key=lambda table: len(table.lines))]
