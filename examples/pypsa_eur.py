"""Take a PyPSA-Eur electricity network to zero emissions, with ammonia beside its batteries and hydrogen.

Usage: python pypsa_eur.py NETWORK.nc. The network needs PyPSA-Eur's hydrogen buses, such as "IT0 0 H2". The added
costs (in euros) and the caps are illustrative.
"""

import sys

import pypsa

import pypsa_msep  # noqa: F401  (adds n.msep and n.optimize_msep)

n = pypsa.Network(sys.argv[1])

n.msep.make_pathway([2030, 2035, 2040, 2045], discount_rate=0.07, demand_factors=[1, 1.1, 1.2, 1.3])
n.add("Carrier", ["NH3", "NH3 turbine"])
n.add("Bus", "NH3", carrier="NH3")
n.msep.add_ammonia_store("NH3 tank", "NH3", overnight_cost=200, lifetime=20)
for node in n.buses.query("carrier == 'AC'").index:
    n.msep.add_haber_bosch(f"{node} synthesis", node, f"{node} H2", "NH3", overnight_cost=1.5e6, lifetime=30)
    n.add("Link", f"{node} NH3 turbine", bus0="NH3", bus1=node, efficiency=0.55, carrier="NH3 turbine")
    n.msep.make_staged("Link", f"{node} NH3 turbine", overnight_cost=0.55 * 1.1e6, lifetime=25)
n.msep.add_carbon_cap([2e7, 1e7, 4e6, 0])
n.optimize_msep()

print(n.msep.capacities().round(), n.msep.emissions().round(), sep="\n\n")
