"""Open a file by what it holds, whatever its name ends in."""

from pathlib import Path

from pypsa_msep.errors import InputError
from pypsa_msep.profiles import sizes
from pypsa_msep.profiles.formats import with_plain_header
from pypsa_msep.profiles.netcdf import read_netcdf
from pypsa_msep.profiles.table import Table, find_table
from pypsa_msep.profiles.text import read_text
from pypsa_msep.profiles.workbook import read_workbook

_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook. Save it as a plain .xlsx",
    b"\x1f\x8b": "a gzip archive. Unpack it first",
    b"%PDF": "a PDF. Download the data as CSV or xlsx",
    b"PAR1": "a Parquet file. Save it as CSV or netCDF",
}


def read_tables(path: Path) -> list[Table]:
    """The file's tables: one for text, at most one a sheet for a workbook."""
    try:
        if not path.is_file():
            raise InputError("this is not a file" if path.exists() else "there is no such file")
        sizes.check_bytes(path.stat().st_size)
        with path.open("rb") as stream:
            start = stream.read(8)
        for mark, advice in _UNREAD.items():
            if start.startswith(mark):
                raise InputError(f"this is {advice}.")
        if start.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
            return read_netcdf(path)
        grids = read_workbook(path) if start.startswith(b"PK\x03\x04") else [read_text(path.read_bytes())]
    except OSError as error:
        raise InputError(f"the file cannot be read: {error.strerror or error}") from None
    tables = [table for grid in grids if (table := find_table(with_plain_header(grid)))]
    if not tables:
        raise InputError("no table of numbers was found. A profile has one row a time step, or one row a day.")
    # A cover sheet's few figures are no rival to a sheet with a year in it.
    return [table for table in tables if len(table.lines) >= 365] or [max(tables, key=lambda table: len(table.lines))]
