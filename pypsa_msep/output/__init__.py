"""Result folders. A result arrives whole or not at all, and no file of the user's or of another study is ever lost."""

from pypsa_msep.output.files import FORMAT, STOP_SIGNALS, read_json, replacing, uninterrupted, write_atomic, write_table
from pypsa_msep.output.folder import NETWORK, OWN_FOLDER, REPORT, SUMMARY, WORKBOOK, ResultFolder, finish_renames

__all__ = [
    "FORMAT",
    "NETWORK",
    "OWN_FOLDER",
    "REPORT",
    "STOP_SIGNALS",
    "SUMMARY",
    "WORKBOOK",
    "ResultFolder",
    "finish_renames",
    "read_json",
    "replacing",
    "uninterrupted",
    "write_atomic",
    "write_table",
]
