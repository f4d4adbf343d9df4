"""Prices beside those of a vertex solution. Run as a module, this measures the table in docs/optimize.md."""

import re
import warnings

import highspy
import numpy as np
import pandas as pd
from optimize.random_networks import draw_features, random_network

from pypsa_msep import read_study
from pypsa_msep.model.matrices import to_matrices
from pypsa_msep.model.solution import read_solution
from pypsa_msep.solver import driver, external
from pypsa_msep.solver.problem import Options
from pypsa_msep.study import packaged_case

KINDS = {"buses": "nodal_balance$", "storage": "-energy_balance$", "limits": "^(GlobalConstraint|msep-carbon)-"}


class Reference:
    """The cost and duals of a network that HiGHS has solved whole.

    A price counts as unique if the centre of the optimal face has it too.
    """

    def __init__(self, n):
        self.matrices = to_matrices(n)
        self.objective, self.npc = n.objective, n.objective + n.objective_constant
        _, self.dual = read_solution(n.model, self.matrices)
        centre = _central_duals(self.matrices.lp)
        self.unique = {}
        for kind, pattern in KINDS.items():
            rows = np.zeros(len(centre), dtype=bool)
            for name, constraint in n.model.constraints.items():
                rows[self.matrices.rows_of(constraint)] = bool(re.search(pattern, name))
            rows &= np.abs(centre - self.dual) <= 1e-7 * np.abs(self.dual[rows]).max(initial=0)
            if self.dual[rows].any():
                self.unique[kind] = rows

    def errors(self, dual):
        """For each kind of price, the sum of the errors over the sum of the prices."""
        wrong, size = np.abs(dual - self.dual), np.abs(self.dual)
        return {kind: wrong[rows].sum() / size[rows].sum() for kind, rows in self.unique.items()}


def _central_duals(lp):
    highs = external.load(lp, solver="ipx", run_crossover="off", presolve="off", ipm_optimality_tolerance=1e-12)
    highs.run()
    assert highs.getInfo().dual_solution_status != highspy.SolutionStatus.kSolutionStatusNone
    return np.array(highs.getSolution().row_dual)


def solved_by_pypsa(seed, features):
    n, arguments = random_network(seed, features)
    assert n.optimize(**arguments, log_to_console=False) == ("ok", "optimal")
    return n, arguments


def solved_study(case):
    n = read_study(packaged_case(case), {"horizon.hours_per_step": 24, "horizon.stages": 3})
    assert n.optimize_msep(method="direct", progress=False) == ("ok", "optimal")
    return n


def accuracy(networks, starts=("barrier", "cold")):
    """The errors of each solve that met its gap, and the number of those solves."""
    found = []
    for reference in map(Reference, networks):
        for start in starts:
            for gap in (1e-4, 1e-6, 1e-8):
                solution = driver.solve(reference.matrices.lp, Options(start=start, gap=gap, workers=1))
                if solution.status == "optimal":
                    found.append({"start": start, "gap": f"{gap:.0e}"} | reference.errors(solution.row_dual))
    return pd.DataFrame(found).groupby(["start", "gap"]).agg(["count", "median", "max"])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    random = (solved_by_pypsa(seed, draw_features(seed))[0] for seed in range(12))
    for networks in (map(solved_study, (3, 4)), random):
        print(accuracy(networks).to_string(float_format="%.0e"))
