"""`n.optimize_msep()`. What it needs is imported at the first call, to keep `import pypsa_msep` light."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

import pypsa

from pypsa_msep.compat.versions import DEFAULT_CYCLE_BASIS

if TYPE_CHECKING:
    from pypsa_msep.solver.problem import BlockLP, Progress


def optimize_msep(
    n: pypsa.Network,
    snapshots: Sequence | None = None,
    multi_investment_periods: bool | None = None,
    transmission_losses: bool | int | dict = False,
    linearized_unit_commitment: bool = False,
    *,
    method: Literal["auto", "dwd-cg", "direct"] = "auto",
    start: Literal["barrier", "cold"] = "barrier",
    gap: float = 1e-4,
    max_rounds: int = 100,
    time_limit: float | None = None,
    solver_name: str | None = None,
    solver_options: dict | None = None,
    extra_functionality: Callable | None = None,
    workers: int | None = None,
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
    cycle_basis_method: str = DEFAULT_CYCLE_BASIS,
    **kwargs: Any,
) -> tuple[str, str]:
    """Plan the network at least cost, and write the results into it as `n.optimize()` does.

    Parameters
    ----------
    multi_investment_periods
        By default, periods are used if the network has any.
    method
        "dwd-cg" decomposes the model by stage, "direct" hands it whole to a linopy solver, and "auto" decomposes
        unless that is impossible or known to be slower.
    start
        "barrier" takes the first columns and prices from a coupled interior-point run; "cold" starts from nothing.
    gap
        Stop once the net present cost is proven to be within this fraction of the optimum.
    max_rounds, time_limit
        Stop after this many rounds, or seconds of solving, and keep the best feasible plan.
    solver_name, solver_options
        The linopy solver of "direct", and of any stage that the kernel cannot take.
    workers, client
        The number of threads (all cores by default), or a Dask client whose workers take the stages.
    checkpoint
        A file that the solver keeps up to date, and continues from if it exists.
    progress
        False for no table, or a function to call with each step. By default a table goes to stderr,
        or to a notebook's output.

    The other arguments are those of `n.optimize()`.

    Returns
    -------
    status, condition
        ("ok", "optimal") once the gap is met. The status is "ok" exactly when the network holds a feasible plan.
    """
    arguments = {name: value for name, value in locals().items() if name != "n"}
    from pypsa_msep.optimize.run import run

    return run(n, arguments)


def block_lp(n: pypsa.Network, **kwargs: Any) -> BlockLP:
    """Build the network's model, and return it as the solver sees it. The arguments are `create_model`'s."""
    from pypsa_msep.model.create import create_model
    from pypsa_msep.model.matrices import to_matrices

    create_model(n, **kwargs)
    return to_matrices(n).lp
