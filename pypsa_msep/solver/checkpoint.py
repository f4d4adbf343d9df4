"""Checkpoints: one NumPy archive, without pickle, that replaces the last one atomically."""

from __future__ import annotations

import hashlib
import json
import os
import time
import zipfile
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pypsa_msep.errors import InputError
from pypsa_msep.solver.problem import BlockLP

FORMAT = 1
INTERVAL = 20.0  # seconds between checkpoints, or 20 times what writing one takes


class Checkpoint:
    def __init__(self, path: Path, lp: BlockLP) -> None:
        self.path, self._lp = Path(path), lp
        self._next = time.monotonic() + INTERVAL
        if not os.access(self.path.parent, os.W_OK) or self.path.is_dir():
            raise InputError(f"The checkpoint {self.path} cannot be written: name a file in a writable folder.")

    @cached_property
    def _model(self) -> str:
        """In single precision, so that another machine's last digits do not make it another model."""
        lp, digest = self._lp, hashlib.sha256()
        for values in (lp.matrix.data, lp.row_lower, lp.row_upper, lp.cost, lp.lower, lp.upper):
            digest.update(values.astype("<f4"))
        for indices in (lp.matrix.indptr, lp.matrix.indices, lp.block):
            digest.update(indices.astype("<i4"))
        return digest.hexdigest()

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._next

    def read(self) -> tuple[dict[str, Any], dict[str, np.ndarray]] | None:
        if not self.path.exists():
            return None
        try:
            with np.load(self.path, allow_pickle=False) as archive:
                arrays = dict(archive)
            header = json.loads(arrays.pop("header").tobytes())
            version, model = int(header["format"]), header["model"]
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(
                f"{self.path} is not a checkpoint, or is damaged. Name another file to start afresh."
            ) from error
        if version > FORMAT:
            raise InputError(
                f"The checkpoint {self.path} has format {version}; this release reads {FORMAT}. Upgrade pypsa-msep."
            )
        if model != self._model:
            raise InputError(f"The checkpoint {self.path} was made for another model. Remove it to start afresh.")
        return header, arrays

    def write(self, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        began = time.monotonic()
        text = json.dumps({"format": FORMAT, "model": self._model, **header}).encode()
        content: dict[str, Any] = {"header": np.frombuffer(text, np.uint8), **arrays}
        partial = self.path.with_name(f".{self.path.name}.partial")
        try:
            with partial.open("wb") as file:
                np.savez(file, **content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(self.path)
        finally:
            partial.unlink(missing_ok=True)
            now = time.monotonic()
            self._next = now + max(INTERVAL, 20 * (now - began))
