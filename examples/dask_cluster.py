"""Solve on Dask workers: those of the scheduler at the given address, or else two on this machine.

python examples/dask_cluster.py [tcp://HOST:8786]
"""

import sys

from distributed import Client

import pypsa_msep

if __name__ == "__main__":  # local workers import this file
    n = pypsa_msep.read_study(pypsa_msep.packaged_case(1), {"horizon.hours_per_step": 120})  # 1 for every hour
    with Client(sys.argv[1]) if len(sys.argv) > 1 else Client(n_workers=2, threads_per_worker=1) as client:
        n.optimize_msep(client=client)
    print(n.msep.capacities().round())
