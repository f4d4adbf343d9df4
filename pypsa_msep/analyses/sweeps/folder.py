"""A sweep's result folder: a file for each finished point, then the table and the report."""

from __future__ import annotations

import contextlib
import json
import re
import zlib
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import pandas as pd

from pypsa_msep import log
from pypsa_msep.analyses.sweeps.points import Point
from pypsa_msep.analyses.sweeps.solving import VERDICTS, Outcome
from pypsa_msep.analyses.sweeps.table import LEVELISED
from pypsa_msep.errors import InputError
from pypsa_msep.output import FORMAT, NETWORK, REPORT, SUMMARY, ResultFolder, read_json, write_atomic, write_table

logger = log.Logger(__name__)

INDEX, TABLE, POINTS = "sweep.json", "sweep.csv", "points"
TEXTS = ["study", "currency", "adds", "notices", "message"]
NEEDED = ["study", "status", "condition", "currency", "synthetic", "npc", "gap", "lcoe_contribution"]


class SweepFolder(ResultFolder):
    """A point's file is named by the digest of its inputs, so no other sweep can replace or mistake it."""

    def __init__(self, path: str | Path) -> None:
        self._earlier = read_json(Path(path, INDEX))
        if Path(path, SUMMARY).exists() and Path(path, NETWORK).exists():
            raise InputError(f"{path} holds the results of a run, whose report a sweep would replace. Choose another.")
        super().__init__(path, (INDEX, TABLE, REPORT))

    def __enter__(self) -> SweepFolder:
        try:
            (self.path / POINTS).mkdir(exist_ok=True)
        except OSError as error:
            self.close()
            raise InputError(f"cannot write results to {self.path / POINTS}: {error.strerror}") from None
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(OSError):  # Only an empty folder is removed.
            (self.path / POINTS).rmdir()
        self.close()

    def stored_names(self) -> set[str]:
        listed = read_json(self.path / INDEX).get("points")
        points = (
            [read_json(self.path / file) for file in listed if isinstance(file, str)]
            if isinstance(listed, list)
            else []
        )
        summaries = [point.get("summary") for point in points]
        return {str(summary.get("name")) for summary in summaries if isinstance(summary, dict) and summary}

    def finished(self, points: list[Point]) -> dict[str, Outcome]:
        """By key, the points that an earlier sweep has settled. A damaged or edited file counts as none."""
        saved = {point.key: read_json(self.path / _file(point.key)) for point in points}
        outcomes = {}
        for key, content in saved.items():
            values = {field.name: content.get(field.name) for field in fields(Outcome)}
            if content.get("checksum") == _checksum(values) and values["condition"] in VERDICTS:
                outcomes[key] = Outcome(*(content[name] for name in values))
        return outcomes

    def keep(self, point: Point, outcome: Outcome) -> None:
        file = self.path / _file(point.key)
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            write_atomic(file, _text(asdict(outcome) | {"checksum": _checksum(asdict(outcome))}))
        except OSError as error:
            logger.warning("%s cannot be written (%s), so this point is kept in the table only.", file, error.strerror)

    def deliver(self, table: pd.DataFrame, points: list[Point]) -> None:
        from pypsa_msep.results.report.sweep import report  # Workers and sweeps without a folder need no plotly.

        complete = bool(table["condition"].isin(VERDICTS).all())
        files = [file if (self.path / file).is_file() else None for file in (_file(point.key) for point in points)]

        def write(scratch: Path) -> None:
            write_table(table, scratch / TABLE)
            (scratch / REPORT).write_text(report(table), encoding="utf-8")
            (scratch / INDEX).write_text(_text({"complete": complete, "points": files}))

        self.save(write, whole=False, keep_earlier=bool(self._earlier.get("complete")) and not complete)


def stored_report(folder: Path) -> str:
    """The report of the sweep that a folder holds, from its table."""
    from pypsa_msep.results.report.sweep import report

    return report(_stored_table(folder / TABLE))


def _stored_table(file: Path) -> pd.DataFrame:
    try:
        table = pd.read_csv(file, keep_default_na=False, na_values=[""], dtype=dict.fromkeys(TEXTS, str))
    except (OSError, ValueError) as error:
        raise InputError(f"{file} cannot be read as a sweep's table: {error}") from None
    if missing := [column for column in NEEDED if column not in table]:
        raise InputError(f"{file} is not a sweep's table: it lacks the columns {missing}.")
    # Earlier releases wrote fewer columns, and so does a sweep in which no point has a plan.
    table = table.reindex(columns=table.columns.union([*TEXTS, *LEVELISED, "curtailment_ratio"], sort=False))
    table[TEXTS] = table[TEXTS].astype(object).fillna("")
    return table.rename(columns=_unquoted).map(_unquoted)


def _unquoted(cell: Any) -> Any:
    """Take off the apostrophe that keeps a text in a CSV file from being read as a formula."""
    return re.sub(r"^'(?=\s*[-=+@])", "", cell) if isinstance(cell, str) else cell


def _file(key: str) -> str:
    return f"{POINTS}/{key}.json"


def _checksum(values: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(json.loads(json.dumps(values)), sort_keys=True).encode())


def _text(content: dict[str, Any]) -> str:
    return json.dumps({"format": FORMAT} | content, indent=2, allow_nan=False) + "\n"
