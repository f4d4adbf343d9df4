"""Checkpoints: one NumPy archive, without pickle, that replaces the last one atomically."""

from __future__ import annotations

import hashlib
import json
import os
import time
import zipfile
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pypsa_msep import log
from pypsa_msep.errors import InputError
from pypsa_msep.scratch import evict
from pypsa_msep.solver import settings
from pypsa_msep.solver.problem import BlockLP, InteriorPoint

logger = log.Logger(__name__)
FORMAT = 4
EARLIER_PIVOT_THRESHOLD = 0.01  # Formats 1 and 2 used this threshold, and do not name it.


def _read(path: Path, check: Callable[[dict[str, Any]], None]) -> dict[str, Any]:
    """`check` sees the header before any array is read."""
    try:
        with np.load(path, allow_pickle=False) as archive:
            header = json.loads(text := archive["header"].tobytes())
            if header["format"] > FORMAT:
                raise InputError(
                    f"The checkpoint {path} has format {header['format']}, and this release reads format {FORMAT}. "
                    "Upgrade pypsa-msep."
                )
            check(header)
            return json.loads(text, object_hook=lambda item: archive[item["array"]] if "array" in item else item)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is not a checkpoint, or is damaged. Name another file to start afresh.") from error


def checkpoint_point(path: Path) -> InteriorPoint | None:
    """The point in a checkpoint that best suits a warm start. Formats 1 to 3 have none in the LP's own terms."""
    state = _read(path, lambda header: None)["state"]
    point = state.get("early") or state.get("point")
    return InteriorPoint(**point) if point else None


class Checkpoint:
    def __init__(self, path: Path, lp: BlockLP) -> None:
        self.path, self._lp = Path(path), lp
        self._next = time.monotonic()
        if not os.access(self.path.parent, os.W_OK) or self.path.is_dir():
            raise InputError(f"The checkpoint {self.path} cannot be written: name a file in a writable folder.")
        self._found = found = _read(self.path, self._check) if self.path.exists() else None
        self.pivot_threshold: float = settings.PIVOT_THRESHOLD
        if found and found["format"] < 4:  # These hold only presolved vectors, so they need the presolve of their time.
            self.pivot_threshold = found.get("pivot_threshold", EARLIER_PIVOT_THRESHOLD)

    @cached_property
    def _model(self) -> str:
        """In single precision, so that another machine's last digits do not make it another model."""
        lp, digest = self._lp, hashlib.sha256()
        numbers = lp.matrix.data, lp.row_lower, lp.row_upper, lp.cost, lp.lower, lp.upper
        structure = lp.matrix.indptr, lp.matrix.indices, lp.block, *([] if lp.integer is None else [lp.integer])
        for values in (*numbers, *structure):
            digest.update(values.astype("<f4" if values.dtype.kind == "f" else "<i4").data)
            evict()
        return digest.hexdigest()

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._next

    def state_of(self, key: str) -> Any:
        """What another method has saved under this key, if anything."""
        header, self._found = self._found, None
        return header and header["state"].get(key)

    def read(self, layout: str, from_format_1: Callable[[Any, str], Any]) -> dict[str, Any] | None:
        """`from_format_1` takes the blocks and layout of that format, and gives the blocks in today's or None."""
        header, self._found = self._found, None
        if header is None:
            return None
        if header["format"] == 1 and (blocks := from_format_1(header["state"]["stages"], header["layout"])):
            header["state"]["stages"] = blocks
        elif header["layout"] != layout and header["format"] >= 4:
            header["state"]["stages"] = None
        elif header["layout"] != layout:
            raise InputError(
                f"The checkpoint {self.path} orders the stages' rows differently from this installation. "
                "Continue where it was made, or remove it to start afresh."
            )
        logger.info("Continuing from the checkpoint %s.", self.path)
        return header["state"]

    def _check(self, header: dict[str, Any]) -> None:
        if header["model"] != self._model:
            raise InputError(f"The checkpoint {self.path} was made for another model. Remove it to start afresh.")

    def write(self, layout: str, state: Callable[[], dict[str, Any]]) -> None:
        """The header is JSON, with each array replaced by its name in the archive. A failure does not end the solve."""
        began = time.monotonic()
        arrays: dict[str, Any] = {}

        def set_aside(array: np.ndarray) -> dict[str, str]:
            arrays[name := str(len(arrays))] = array
            return {"array": name}

        header = {"format": FORMAT, "model": self._model, "layout": layout, "state": state()}
        text = json.dumps(header, default=set_aside).encode()
        partial = self.path.with_name(f".{self.path.name}.partial")
        try:
            with partial.open("wb") as file:
                np.savez(file, header=np.frombuffer(text, np.uint8), **arrays)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(self.path)
        except OSError as error:
            logger.warning("The checkpoint %s could not be written: %s.", self.path, error.strerror)
        finally:
            partial.unlink(missing_ok=True)
            now = time.monotonic()
            self._next = now + max(20 * (now - began), 1.0)  # Writing takes a twentieth of the time at most.
