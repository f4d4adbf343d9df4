"""Time pypsa-msep beside general solvers. Run it on an idle machine, from the repository's root.

python -m benchmarks SUITE... [--network FILE]... [--profiles FILE] [--checkout FOLDER] [--limit SECONDS] [--runs N]

grid, headline, peers      a grid beside HiPO; hourly case 3 beside HiPO, and beside Clarabel and PIQP
solve, release             a grid alone, and in turns with another release
sectors, steps             sector-coupled grids
warm, units, alternatives  warm starts, whole units and commitment, and near-optimal plans, against a plain solve
tree                       a scenario tree against as many blocks with no branching
pathway, stages, years     how time and memory grow with a grid's stages, a site's stages, and weather years
cores, cleaning            what a second core gains, and what cleaning the plan costs
stress                     a stress test on ten years, beside planning on the same ten
cluster                    the time and the bytes that are exchanged on two Dask workers
width, stock, small        a ring of buses beside HiPO and n.optimize(), and where "auto" stops decomposing
cold                       the rounds and time of the cold start
startup, bandwidth         the time to compile and to import; the kernel's passes against the memory's bandwidth
"""

from __future__ import annotations

import argparse
import json
import statistics
import tempfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from benchmarks import models
from benchmarks.models import Grid, Model, Ring
from benchmarks.timing import Row, command, isolated, whole_process

DECISIONS = ("warm", "units", "alternatives")  # Without --network, these run on case 3.
NETWORK_SUITES = (
    "grid",
    "solve",
    "cores",
    "pathway",
    "cleaning",
    "sectors",
    "steps",
    *DECISIONS,
)  # these take --network
SITE_SUITES = ("headline", "peers", "stages", "cold", "years", "stress", "startup", "bandwidth", "cluster", "tree")
SUITES = (*NETWORK_SUITES, *SITE_SUITES, "width", "stock", "small", "release")
RINGS = {1: (1,), 3: (1, 3), 10: (1, 12), 30: (1, 48)}  # hours a step, by buses; the last suits the peers


class Suites:
    def __init__(self, folder: Path, given: argparse.Namespace) -> None:
        self.folder, self.profiles, self.limit, self.plot = folder, given.profiles, given.limit, given.plot
        self.networks, self.checkout, self.runs = given.network or [None], given.checkout, given.runs or 3
        self.stage_counts = [count * (count > 1) for count in given.stages]
        self.lp = folder / "lp.pickle"
        whole_process(self.case3(hours=24), "--gap", "1e-9")  # fills the compile cache

    def case3(self, **changes: int) -> Path:
        return models.case3(self.folder, self.profiles, **changes)

    def run(self, function: str, *arguments: Any) -> Row:
        return isolated(function, *arguments, limit=self.limit)

    def save(self, model: Model) -> Row:
        row = isolated("models.save_lp", model, self.lp)
        if "status" in row:  # or the solvers would be timed on the last model's LP
            raise SystemExit(f"Building {model} failed: {row['status']}")
        return row

    def compiled(self, function: str, *arguments: Any) -> Row:
        """A model may need a variant of the kernel that the cache lacks. Then the second run counts."""
        row = self.run(function, *arguments)
        return self.run(function, *arguments) if row.get("compiled") else row

    def ours(self, start: str = "barrier") -> Row:
        return self.compiled("peers.ours", self.lp, start)

    def plan(self, model: Model, cores: int | None = None, checkout: Path | None = None) -> Row:
        return self.compiled("planning.plan", model, cores, checkout)

    def peer(self, name: str, form: str = "presolved") -> Row:
        return {"solver": f"{name}, {form} LP"} | self.run("peers.peer", name, self.lp, form)

    def in_turns(self, label: Row, key: str, solves: dict[Any, Callable[[], Row]]) -> Iterator[Row]:
        """The middle run of each solve. They take turns, since a shared machine's speed drifts."""
        turns = [[solve() for solve in solves.values()] for _ in range(self.runs)]
        for name, runs in zip(solves, zip(*turns, strict=True), strict=True):
            failed = [run for run in runs if run["status"] != "optimal"]
            yield label | {key: name} | (failed[0] if failed else middle(list(runs), "s"))

    def grid(self) -> Iterator[Row]:
        """The middle one of three runs, which surround the peer's."""
        for file in self.networks:
            self.save(grid := Grid(file))
            runs = [self.plan(grid)]
            peer = self.peer("HiPO")
            runs += [self.plan(grid) for _ in range(2)]
            yield (own := named(file) | {"solver": "ours"} | middle(runs, "s"))
            yield named(file) | beside(own, peer)

    def solve(self) -> Iterator[Row]:
        """Without a peer, for networks that no peer finishes."""
        yield from against_first(named(file) | self.plan(Grid(file)) for file in self.networks)

    def cores(self) -> Iterator[Row]:
        for file in self.networks:
            solves = {cores: partial(self.plan, Grid(file), cores) for cores in (2, 1)}
            yield from against_first(self.in_turns(named(file), "cores", solves))

    def pathway(self) -> Iterator[Row]:
        """The network as it is, and as pathways to zero emissions."""
        for file in self.networks:
            rows = (named(file) | {"stages": count or 1} | self.plan(Grid(file, count)) for count in self.stage_counts)
            yield from against_first(rows)

    def sectors(self) -> Iterator[Row]:
        """A sector-coupled network in one stage and in three, and in steps of seven snapshots beside HiPO."""
        for file in self.networks:
            grid = partial(Grid, file, adds_sectors=file is None)
            self.save(grid(merged=7))
            yield (own := named(file) | {"merged": 7, "solver": "ours"} | self.plan(grid(merged=7)))
            yield named(file) | {"merged": 7} | beside(own, self.peer("HiPO"))
            yield from against_first(named(file) | {"stages": count} | self.plan(grid(count)) for count in (1, 3))

    def steps(self) -> Iterator[Row]:
        """A pathway of three stages, in steps of eight snapshots and of one."""
        for file in self.networks:
            rows = (named(file) | {"merged": merged} | self.plan(Grid(file, 3, merged)) for merged in (8, 1))
            yield from against_first(rows)

    def cleaning(self) -> Iterator[Row]:
        """A solve whose plan keeps its traces, and then the usual one: of the network, and of its pathway."""
        solves = {purify: partial(self.compiled, "peers.ours", self.lp, "barrier", purify) for purify in (False, True)}
        for file, stages in product(self.networks, (0, 4)):
            self.save(Grid(file, stages))
            yield from against_first(self.in_turns(named(file) | {"stages": stages or 1}, "purify", solves))

    def _decisions(self, function: str) -> Iterator[Row]:
        for file in self.networks:
            found = self.run(f"decisions.{function}", Grid(file, 4) if file else self.case3())
            yield {"model": file.name if file else "case 3"} | found

    def warm(self) -> Iterator[Row]:
        return self._decisions("warm")

    def units(self) -> Iterator[Row]:
        return self._decisions("units")

    def alternatives(self) -> Iterator[Row]:
        return self._decisions("alternatives")

    def tree(self) -> Iterator[Row]:
        yield self.run("decisions.tree", self.case3(stages=3), self.case3(stages=13))

    def release(self) -> Iterator[Row]:
        """This package and the one in --checkout take turns, on the networks given or else on case 3."""
        chosen: dict[str, Model] = {file.name: Grid(file) for file in self.networks if file}
        chosen = chosen or {"case 3": self.case3()}
        for name, model in chosen.items():
            solves = {"this": partial(self.plan, model), "other": partial(self.plan, model, None, self.checkout)}
            yield from against_first(self.in_turns({"model": name}, "release", solves))

    def headline(self) -> Iterator[Row]:
        """The middle one of five runs, which surround the peer's since a shared machine's speed drifts."""
        self.save(study := self.case3())
        runs = [whole_process(study) for _ in range(2)]
        peer = self.peer("HiPO")
        runs += [whole_process(study) for _ in range(3)]
        yield (own := {"solver": "ours"} | middle(runs, "process s"))
        yield beside(own, peer)

    def peers(self) -> Iterator[Row]:
        self.save(study := self.case3())
        yield (own := {"solver": "ours"} | whole_process(study))
        for peer in (("HiPO", "original"), ("Clarabel",), ("PIQP",)):
            yield beside(own, self.peer(*peer))

    def stages(self) -> Iterator[Row]:
        rows = []
        for stages in (5, 10, 15, 20, 25, 30, 50):
            rows.append({"stages": stages} | whole_process(self.case3(stages=stages)))
            yield rows[-1] | {"x 5 stages": rows[-1].get("process s", float("nan")) / rows[0]["process s"]}
        if self.plot:
            draw(rows, self.plot)

    def cold(self) -> Iterator[Row]:
        for stages, hours in ((5, 6), (30, 24), (5, 1)):
            self.save(self.case3(stages=stages, hours=hours))
            yield {"stages": stages, "hours a step": hours} | self.ours("cold")

    def width(self) -> Iterator[Row]:
        for buses, steps in RINGS.items():
            for hours in steps:
                label = {"buses": buses, "hours a step": hours}
                yield from self._width(label, Ring(buses, hours), with_peers=hours == steps[-1])

    def stock(self) -> Iterator[Row]:
        for buses, (*_, hours) in RINGS.items():
            label = {"buses": buses, "hours a step": hours, "solver": "n.optimize()"}
            yield label | self.run("peers.stock", Ring(buses, hours))

    def small(self) -> Iterator[Row]:
        """Few snapshots, on both sides of the limits at which "auto" stops decomposing."""
        for buses, hours in ((1, 730), (1, 168), (1, 24), (10, 168), (30, 730), (100, 4380), (100, 730), (300, 2190)):
            label = {"buses": buses, "hours a step": hours}
            yield from self._width(label, Ring(buses, hours), with_peers=True)
            yield label | {"solver": "n.optimize()"} | self.run("peers.stock", Ring(buses, hours))

    def years(self) -> Iterator[Row]:
        for hours in (1, 24):
            study = self.case3(hours=hours, weather_years=10)
            yield from self._width({"weather years": 10, "hours a step": hours}, study, with_peers=hours > 1)

    def stress(self) -> Iterator[Row]:
        """A stress test on ten hourly years, beside planning on the same ten. They take turns, three times each."""
        key, plans, tests = "with building s", [], []
        for _ in range(3):
            plans.append(self.plan(self.case3(weather_years=10)))
            tests.append(self.run("planning.stress", self.case3(), 10))
        yield (planning := {"task": "planning"} | middle(plans, key))
        test = {"task": "stress test"} | middle(tests, key)
        yield test | {"x planning": test[key] / planning[key]}

    def _width(self, label: Row, model: Model, with_peers: bool) -> Iterator[Row]:
        yield (own := label | {"solver": "ours"} | self.save(model) | self.ours())
        if with_peers:
            yield label | beside(own, self.peer("HiPO"))

    def startup(self) -> Iterator[Row]:
        study, cache = self.case3(hours=24), {"NUMBA_CACHE_DIR": str(self.folder / "empty")}
        first, second = (whole_process(study, "--gap", "1e-9", **cache)["process s"] for _ in range(2))
        yield {"compiling s": first - second}
        imports = [[command("-c", f"import {name}")["process s"] for name in ("pypsa", "pypsa_msep")] for _ in range(7)]
        yield {"import, x PyPSA's": statistics.median(ours / theirs for theirs, ours in imports)}

    def bandwidth(self) -> Iterator[Row]:
        self.save(self.case3())
        yield self.run("machine.bandwidth", self.lp)

    def cluster(self) -> Iterator[Row]:
        for start, hours in (("barrier", 1), ("cold", 6)):
            self.save(self.case3(hours=hours))
            yield {"start": start, "hours a step": hours} | self.run("machine.traffic", self.lp, start)


def named(file: Path | None) -> Row:
    return {"network": file.name if file else "made-up grid"}


def middle(runs: list[Row], key: str) -> Row:
    if failed := [row["status"] for row in runs if row["status"] != "optimal"]:
        raise SystemExit(f"{len(failed)} of our runs failed: {failed[0]}")
    return sorted(runs, key=lambda row: row[key])[len(runs) // 2] | {f"all {key}": [round(row[key], 1) for row in runs]}


def against_first(rows: Iterable[Row]) -> Iterator[Row]:
    """Each row, with its time as a multiple of the first one's."""
    first: Row = {}
    for row in rows:
        first = first or row
        yield row | ({"x first": row["s"] / first["s"]} if "s" in row and "s" in first else {})


def beside(own: Row, peer: Row) -> Row:
    """The peer's row, with its time as a multiple of ours."""
    times = {"s": "x our solve", "process s": "x our process"}
    return peer | {label: peer["s"] / own[key] for key, label in times.items() if "s" in peer and key in own}


def draw(rows: list[Row], file: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3), layout="constrained")
    rows = [row for row in rows if "s" in row]
    panels = {"Seconds": {"process s": "whole process", "s": "solve"}, "Peak memory, GB": {"GB": "whole process"}}
    for axes, (title, lines) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        for key, label in lines.items():
            axes.plot([row["stages"] for row in rows], [row[key] for row in rows], marker="o", label=label)
        axes.set(xlabel="Hourly stages", ylabel=title, xlim=(0, None), ylim=(0, None))
        axes.legend(frameon=False)
    figure.savefig(file, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("suites", nargs="+", choices=SUITES)
    parser.add_argument("--network", type=Path, action="append", help="a network that PyPSA saved (a made-up grid)")
    parser.add_argument("--checkout", type=Path, help="a clone of another release, for the release suite")
    parser.add_argument("--profiles", type=Path, help="a file with wind, solar and load columns (synthetic)")
    parser.add_argument("--limit", type=float, default=900, help="seconds that one solver may take")
    parser.add_argument("--runs", type=int, help="of each solve in cores, cleaning and release (3)")
    parser.add_argument("--stages", type=int, nargs="+", default=[1, 4, 10], help="of the pathway suite (1 4 10)")
    parser.add_argument("--plot", type=Path, help="an image for the stages suite to draw")
    given = parser.parse_args()
    if missing := [str(path) for path in (*(given.network or ()), given.checkout) if path and not path.exists()]:
        parser.error(f"{', '.join(missing)} not found")
    if given.network and not set(given.suites) & {*NETWORK_SUITES, "release"}:
        parser.error(f"--network needs one of the suites {', '.join(NETWORK_SUITES)} or release")
    if ("release" in given.suites) != bool(given.checkout):
        parser.error("the release suite and --checkout need each other")
    if given.runs is not None and (given.runs < 1 or not set(given.suites) & {"cores", "cleaning", "release"}):
        parser.error("--runs needs a positive number, and one of the suites cores, cleaning or release")
    with tempfile.TemporaryDirectory() as folder:
        suites = Suites(Path(folder), given)
        for name in given.suites:
            print(
                f"# {name}" + (f", on {given.profiles.name}" if given.profiles and name in SITE_SUITES else ""),
                flush=True,
            )
            for row in getattr(suites, name)():
                short = {key: round(value, 2) if isinstance(value, float) else value for key, value in row.items()}
                print(json.dumps(short), flush=True)


if __name__ == "__main__":
    main()
