"""Which plants of a coal fleet are retrofitted for ammonia, and when: coal_fleet.py [HOURS]"""

import sys

import pypsa_msep

step = {"horizon.hours_per_step": int(sys.argv[1])} if sys.argv[1:] else {}

n = pypsa_msep.read_study(pypsa_msep.packaged_case("coal-fleet"), step)
n.optimize_msep(progress=False)
fleet = n.msep.capacities().droplevel("component").filter(like="coal", axis=0).sort_index()
print("MW in service, on synthetic weather:", fleet.round(), sep="\n")
