"""Write the API pages, docs/api/*.md, from the docstrings of the public names.

python scripts/api_pages.py
"""

from __future__ import annotations

import inspect
import re
import textwrap
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pypsa
from numpydoc.docscrape import NumpyDocString, Parameter

import pypsa_msep
from pypsa_msep.technologies import registry

FOLDER = Path(__file__).parents[1] / "docs" / "api"
NOTICE = "<!-- Written by scripts/api_pages.py. Edit the docstrings instead. -->"
MIN_SHARING_CALLS = 4  # an argument that this many calls on a page describe alike is described once
PAGES = {
    "inputs": "Studies, input files and errors",
    "planning": "Stages and solving",
    "technologies": "Technologies",
    "policies": "Policies",
    "results": "Results",
}
ELSEWHERE = {"carbon_limits": "policies", "offtake_prices": "results", "stress_test": "results"}  # than their code


def public_names() -> dict[str, Any]:
    """Every public function, class and property, by the name that users type."""
    n = pypsa.Network()
    found = {f"pypsa_msep.{name}": getattr(pypsa_msep, name) for name in pypsa_msep.__all__}
    found["n.optimize_msep"] = n.optimize_msep
    for prefix, accessor in {"n.msep": n.msep, "n.msep.plot": n.msep.plot}.items():
        for name in dir(accessor):
            if not name.startswith("_"):
                unbound = getattr(type(accessor), name)
                found[f"{prefix}.{name}"] = unbound if isinstance(unbound, property) else getattr(accessor, name)
    return found


def page_of(name: str, thing: Any) -> str:
    if name.startswith("pypsa_msep."):
        return "inputs"
    member = name.removeprefix("n.msep.")
    table_of = [each.add for each in registry.TECHNOLOGIES.values() if each.table == member]
    source = table_of[0] if table_of else inspect.unwrap(thing.fget if isinstance(thing, property) else thing)
    folders = source.__module__.split(".")
    return ELSEWHERE.get(member) or next((page for page in PAGES if page in folders), "planning")


def markdown(lines: list[str]) -> str:
    return re.sub(r"``(.+?)``", r"`\1`", "\n".join(lines).strip(), flags=re.DOTALL)


def definition(entry: Parameter) -> str:
    name = f"`{entry.name}`" if entry.name else ""
    kind = f"({entry.type})" if entry.name and entry.type else entry.type
    return f"- {' '.join(filter(None, (name, kind)))}: " + textwrap.indent(markdown(entry.desc), "  ").lstrip()


def signature(name: str, thing: Any) -> str:
    arguments = [each.replace(annotation=each.empty) for each in inspect.signature(thing).parameters.values()]
    return textwrap.fill(f"{name}{inspect.Signature(arguments)}", 100, subsequent_indent="    ", break_on_hyphens=False)


def examples(lines: list[str]) -> Iterator[str]:
    for paragraph in "\n".join(lines).strip().split("\n\n"):
        prose, prompt, code = paragraph.partition(">>>")
        if prose:
            yield markdown([prose])
        if prompt:
            yield f"```pycon\n{prompt}{code}\n```"


def section(name: str, thing: Any, shared: list[str]) -> Iterator[str]:
    doc = NumpyDocString(inspect.getdoc(thing))
    yield f"## {name}"
    if inspect.isroutine(thing):
        yield f"```text\n{signature(name, thing)}\n```"
    yield from filter(None, (markdown(doc["Summary"]), markdown(doc["Extended Summary"])))
    arguments = doc["Parameters"] + doc["Other Parameters"]
    lines = [definition(each) for each in arguments if definition(each) not in shared]
    if common := [f"`{each.name}`" for each in arguments if definition(each) in shared]:
        lines.append(f"- The [shared arguments](#shared-arguments) {', '.join(common)}.")
    lists = {"Parameters": lines} | {
        title: list(map(definition, doc[title])) for title in ("Returns", "Raises", "Warns")
    }
    for title, entries in lists.items():
        if entries:
            yield f"**{title}**\n\n" + "\n".join(entries)
    if doc["Notes"]:
        yield markdown(doc["Notes"])
    if doc["Examples"]:
        yield "**Example**"
        yield from examples(doc["Examples"])


def page(title: str, things: dict[str, Any]) -> str:
    docs = [NumpyDocString(inspect.getdoc(thing)) for thing in things.values()]
    uses = Counter(definition(each) for doc in docs for each in doc["Parameters"] + doc["Other Parameters"])
    shared = [entry for entry, count in uses.items() if count >= MIN_SHARING_CALLS]
    parts = [NOTICE, f"# {title}"]
    if shared:
        parts += ["## Shared arguments", "Several calls on this page take these arguments.", "\n".join(shared)]
    for name, thing in things.items():
        parts += section(name, thing, shared)
    return "\n\n".join(parts) + "\n"


def pages() -> dict[Path, str]:
    names = public_names()
    return {
        FOLDER / f"{key}.md": page(title, {name: each for name, each in names.items() if page_of(name, each) == key})
        for key, title in PAGES.items()
    }


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for file, text in pages().items():
        file.write_text(text, encoding="utf-8")
