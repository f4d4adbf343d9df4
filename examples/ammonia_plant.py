"""What a green ammonia plant's product costs, with its grid connection and without: ammonia_plant.py [HOURS]"""

import sys

import pypsa_msep

step = {"horizon.hours_per_step": int(sys.argv[1])} if sys.argv[1:] else {}

plans = {}
for name, changes in {"connected": {}, "off grid": {"grid": None, "carbon": None}}.items():
    plans[name] = n = pypsa_msep.read_study(pypsa_msep.packaged_case("ammonia-plant"), step | changes)
    n.optimize_msep(progress=False)
    print(f"{name}, synthetic weather: {n.msep.summary()['lcoa_per_t']:.0f} EUR/t")
