"""A study file as nested dictionaries, however an editor saved it."""

from __future__ import annotations

import copy
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pypsa_msep import log
from pypsa_msep.errors import InputError
from pypsa_msep.limits import MAX_STUDY_BYTES
from pypsa_msep.profiles.decoding import decode

logger = log.Logger(__name__)

# What a line that TOML rejects may look like, and the way to mend it.
HINTS = {
    r"^```": "leave out the code fence",
    r"[“”‘’]": 'use straight quotes (")',
    r'"[^"]*\\': "write a path with / or in single quotes",
    r"=\s*[-+]?\d+([, ']\d+)+": "write numbers with a decimal point and no thousands separator",
    r"=\s*[\d.]+\s*%": "write a share as a fraction: 0.08 for 8%",
    r"=\s*[-+]?(\.\d|\d+\.(\s|$))": "write a digit on both sides of the decimal point",
    r"=\s*[\d.]+\s*[^\W\deE_]": "leave the unit out: it is part of the key",
    r"=\s*[^\W\d]": "put text in quotes",
}


def read_toml(path: Path, encoding: str | None = None) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_STUDY_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(raw) > MAX_STUDY_BYTES:
        raise InputError(f"{path}: is over {MAX_STUDY_BYTES // 10**6} MB, the limit for a study file")
    try:
        text, encoding, is_guess = decode(raw, encoding)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if "\0" in text:
        raise InputError(f"{path}: is not a text file; a study is TOML, saved as UTF-8")
    try:
        data = tomllib.loads(_plain_spaces(text))
    except (ValueError, RecursionError) as error:
        advice = f"\n  It was read as {encoding}; save it as UTF-8 if that line looks garbled." * is_guess
        raise InputError(f"{path}: is not valid TOML: {_explain(error, text)}{advice}") from None
    if is_guess and not str(data).isascii():
        logger.warning("%s is not UTF-8 and was read as %s; save it as UTF-8 if names look wrong", path, encoding)
    return data


def _plain_spaces(text: str) -> str:
    """Text pasted from a web page or a document brings spaces that TOML does not know. Quoted text keeps them."""
    return re.sub(r"""("[^"\n]*"|'[^'\n]*')|[\u00a0\u2009\u202f\u200b\u3000]""", lambda match: match[1] or " ", text)


def _explain(error: Exception, text: str) -> str:
    message = re.sub(r"^Cannot (overwrite a value|declare .* twice)", "a key or section is given twice", str(error))
    if not (place := re.search(r"at line (\d+)", message)):
        return message
    line = text.split("\n")[int(place[1]) - 1].strip()[:200]
    hint = next((hint for pattern, hint in HINTS.items() if re.search(pattern, line.partition("#")[0])), None)
    return f"{message}\n  {line}" + (f"\n  Hint: {hint}." if hint and "twice" not in message else "")


def parse_value(text: str) -> Any:
    """A value typed on the command line, read as TOML. A bare word stays text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except ValueError:
        return text


def _is_bare_file(value: Any, section: str) -> bool:
    """Whether the value stands for a table with that `file`. Only costs may have a list of files."""
    return (
        isinstance(value, str | list)
        if section == "costs"
        else isinstance(value, str) and section in ("profiles", "network")
    )


def override(data: dict[str, Any], overrides: Mapping[str, Any]) -> None:
    """Set dotted keys in place; None removes one."""
    for dotted, value in overrides.items():
        *parents, key = str(dotted).split(".")
        table = data
        for depth, parent in enumerate(parents, 1):
            if value is None and parent not in table:
                break
            inner = table.setdefault(parent, {})
            if isinstance(inner, int | float) and key in ("first", "last"):
                inner = table[parent] = {"first": inner, "last": inner}
            elif _is_bare_file(inner, parents[0]):
                inner = table[parent] = {"file": inner}
            if not isinstance(inner, dict):
                raise InputError(f"{dotted}: cannot be set, because {'.'.join(parents[:depth])} is not a table")
            table = inner
        else:
            if value is None:
                table.pop(key, None)
            else:
                table[key] = copy.deepcopy(value)
