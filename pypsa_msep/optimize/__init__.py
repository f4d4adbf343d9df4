"""`n.optimize_msep()`. What it needs is imported at the first call, to keep `import pypsa_msep` light."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

import pypsa

if TYPE_CHECKING:
    from pypsa_msep.solver.problem import BlockLP, Progress


def optimize_msep(
    n: pypsa.Network,
    snapshots: Sequence | None = None,
    multi_investment_periods: bool | None = None,
    transmission_losses: bool | int | dict | None = None,
    linearized_unit_commitment: bool | None = None,
    *,
    foresight: int | None = None,
    method: Literal["auto", "dwd-cg", "direct"] = "auto",
    start: Literal["barrier", "cold"] = "barrier",
    warm_start: bool | pypsa.Network | str | PathLike | None = None,
    gap: float = 1e-4,
    mip_gap: float | None = None,
    max_rounds: int = 100,
    time_limit: float | None = None,
    solver_name: str | None = None,
    solver_options: dict | None = None,
    extra_functionality: Callable | Literal[False] | None = None,
    workers: int | None = None,
    memory_limit: float | str | None = None,
    client: Any = None,
    checkpoint: str | PathLike | None = None,
    progress: bool | Callable[[Progress], None] | None = None,
    model_kwargs: dict | None = None,
    assign_all_duals: bool = False,
    log_to_console: bool | None = None,
    compute_infeasibilities: bool = False,
    include_objective_constant: bool | None = None,
    committable_big_m: float | None = None,
    meshed_thresholds: Sequence[int] | None = None,
    piecewise_options: list | None = None,
    cycle_basis_method: str = "bfs-refined",
    **kwargs: Any,
) -> tuple[str, str]:
    """Plan the network at least cost, and write the results into it as `n.optimize()` does.

    Parameters
    ----------
    snapshots : sequence, optional
        The snapshots to plan on, by default all. Staged assets need some of every period.
    multi_investment_periods : bool, optional
        By default, periods are used if the network has any.
    transmission_losses : bool, int or dict, optional
        The approximation of line losses, as for `n.optimize()`. By default there are none, except that a stage network
        has those of its plan.
    linearized_unit_commitment : bool, optional
        Whether committable assets are relaxed to a linear model, as for `n.optimize()`. By default only staged ones
        are, and a stage network follows its plan.
    foresight : int, optional
        The number of stages that the plan sees at a time; 1 is myopic. By default it sees all, unless the network's
        study says otherwise. It needs annuity accounting, and no limit or storage level that spans stages.
    method : {"auto", "dwd-cg", "direct"}
        "dwd-cg" decomposes the model by stage, "direct" hands it whole to a linopy solver, and "auto" decomposes
        unless that is impossible or known to be slower.
    start : {"barrier", "cold"}
        "barrier" takes the first columns and prices from a coupled interior-point run; "cold" starts from nothing.
    warm_start : bool, pypsa.Network, str or path, optional
        True starts from this network's last solve, and a network, a saved network or a checkpoint from that one's. If
        the start does not fit or does not help, the solve starts afresh, as it does by default.
    gap : float, default 1e-4
        Stop once the net present cost is proven to be within this fraction of the optimum.
    mip_gap : float, optional
        The gap of a model with whole numbers. By default it is `gap`, but 1e-3 if they are decomposed at the usual gap.
    max_rounds : int, default 100
        Stop after this many rounds of column generation or of whole units, and keep the best feasible plan.
    time_limit : float, optional
        Stop after this many seconds of solving, and keep the best feasible plan.
    solver_name : str, optional
        The linopy solver of "direct", and of any stage that the kernel cannot take. By default it is HiGHS.
    solver_options : dict, optional
        That solver's options.
    extra_functionality : callable or False, optional
        Called with the network and the snapshots once `n.model` is built, to add constraints or costs. The stage
        network of a plan that had one needs it again, or False to run without it. False also says that return links
        without a cost or a tie are meant.
    workers : int, optional
        The number of threads, by default one for each core that the machine, container or batch job allows.
    memory_limit : float or str, optional
        The memory of the whole process, in bytes or as "16GB". What does not fit goes to disk, and runs more slowly. By
        default it is what the machine or its container has free.
    client : dask.distributed.Client, optional
        A Dask client whose workers take the stages.
    checkpoint : str or path, optional
        A file that the solver keeps up to date, and continues from if it exists.
    progress : bool or callable, optional
        False for no table, or a function to call with each step. By default a table goes to stderr, or to a
        notebook's output.
    model_kwargs : dict, optional
        Keywords of `linopy.Model`.
    assign_all_duals : bool, default False
        Whether to write the dual of every constraint into the network.
    log_to_console : bool, optional
        Whether a linopy solver prints its log. False also turns the default progress table off.
    compute_infeasibilities : bool, default False
        Whether Gurobi also lists the conflicting constraints of an infeasible direct solve.
    include_objective_constant : bool, optional
        Whether the capital cost of unstaged existing capacity is taken off the objective, as for `n.optimize()`.
    committable_big_m : float, optional
        The bound on extendable committable assets, as for `n.optimize()`.
    meshed_thresholds : sequence of int, optional
        How buses are grouped to build their balances, as for `n.optimize()`.
    piecewise_options : list, optional
        The formulation of piecewise curves, as for `n.optimize()`.
    cycle_basis_method : str, optional
        How the cycles of Kirchhoff's voltage law are chosen, as for `n.optimize()`.
    **kwargs : dict
        Further options of the solver, or keywords of `linopy.Model.solve`.

    Returns
    -------
    status : str
        "ok" exactly when the network holds a feasible plan.
    condition : str
        "optimal" once the gap is met. Otherwise it says why the solve ended, such as "infeasible" or "time_limit".

    Raises
    ------
    InputError
        If an argument is faulty, or the network cannot be modelled as it is.

    Examples
    --------
    >>> n = pypsa_msep.read_study(pypsa_msep.packaged_case(3), {"horizon.hours_per_step": 292})
    >>> n.optimize_msep(progress=False)
    ('ok', 'optimal')
    """
    arguments = {name: value for name, value in locals().items() if name != "n"}
    from pypsa_msep.optimize.run import run

    return run(n, arguments)


def optimize_operation(n: pypsa.Network, explains: bool, **kwargs: Any) -> tuple[str, str]:
    """`optimize_msep` for a run at fixed capacities, with no purified plan, and a diagnosis only if it `explains`."""
    from pypsa_msep.optimize.call import all_arguments
    from pypsa_msep.optimize.run import run

    return run(n, all_arguments(kwargs), purifies=False, explains=explains)


def block_lp(n: pypsa.Network, **kwargs: Any) -> BlockLP:
    """Build the network's model, and return it as the solver sees it. The arguments are `create_model`'s."""
    from pypsa_msep.model.create import create_model
    from pypsa_msep.model.matrices import to_matrices

    create_model(n, **kwargs)
    return to_matrices(n).lp


def peak_memory(n: pypsa.Network, limit: float | None) -> float:
    """The bytes that the default method would take at most if nothing but idle data went to disk."""
    from pypsa_msep import limits, machine, scratch, solver
    from pypsa_msep.model.parking import park
    from pypsa_msep.network.size import network_size
    from pypsa_msep.optimize.call import Call, all_arguments
    from pypsa_msep.optimize.problem import Single
    from pypsa_msep.optimize.run import build

    building = network_size(n).building_bytes
    problem = build(n, Call.of(n, all_arguments({"progress": False, "memory_limit": limit})))
    if isinstance(problem, Single):
        problem.matrices = park(n.model, problem.matrices, limit)
    lp = problem.lp
    scratch.release_memory()
    parks = limits.parks_idle_data(lp.matrix.nnz, limit)
    return max(building, machine.memory_in_use() + solver.memory_to_solve(lp, parks))
