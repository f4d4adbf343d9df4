"""Libraries that PyPSA and xarray import and the command does not use. A user's script gets them as usual."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

# With the names that PyPSA takes from each while it is imported, to call them later.
PUT_OFF = {
    "seaborn": ("scatterplot", "lineplot", "boxplot", "violinplot", "histplot"),
    "scipy.stats.qmc": ("Halton",),
    "plotly.express": (),
    "matplotlib": (),
    "matplotlib.colors": (),
    "matplotlib.pyplot": (),
    "pypsa.plot.maps.interactive": ("explore", "iplot"),
    "pypsa.plot.maps.static": (
        "MapPlotter",
        "plot",
        *(f"add_legend_{marks}" for marks in ("arrows", "circles", "lines", "patches", "semicircles")),
    ),
    "pypsa.plot.statistics.maps": ("MapPlotGenerator",),
}


def _is_command() -> bool:
    if sys.argv[:1] == ["-m"]:  # Python is still looking for the module
        return sys.orig_argv[-len(sys.argv) :][:1] == ["pypsa_msep"]
    return any(Path(program).name in ("pypsa-msep", "pypsa-msep.exe") for program in sys.argv[:1])


class _StandIn(ModuleType):
    """Imports the module of its name when that is first needed."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(import_module(self.__name__), name)

    def later(self, name: str) -> Callable[..., Any]:
        return lambda *args, **kwargs: self.__getattr__(name)(*args, **kwargs)


@contextmanager
def left_out() -> Iterator[None]:
    """In the command, imports within the block get stand-ins, and Dask looks absent until `allow_dask`."""
    stand_ins = {}
    if _is_command():
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]  # or xarray imports it to compare types
        stand_ins = {module: _StandIn(module) for module in PUT_OFF if module not in sys.modules}
    for module, stand_in in stand_ins.items():
        vars(stand_in).update({name: stand_in.later(name) for name in PUT_OFF[module]})
        package, _, name = module.rpartition(".")
        if package in stand_ins:
            vars(stand_ins[package])[name] = stand_in
    sys.modules.update(stand_ins)
    try:
        yield
    finally:
        for module, stand_in in stand_ins.items():
            if sys.modules.get(module) is stand_in:
                del sys.modules[module]


def allow_dask() -> None:
    if sys.modules.get("dask") is None:
        sys.modules.pop("dask", None)
