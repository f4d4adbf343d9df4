"""What planning one stage at a time costs a network of regions: regions.py [HOURS]"""

import sys

import pypsa_msep

step = {"horizon.hours_per_step": int(sys.argv[1])} if sys.argv[1:] else {}

summaries = {}
for name, foresight in {"foresight": None, "myopic": 1}.items():
    n = pypsa_msep.read_study(pypsa_msep.packaged_case("regions"), step)
    n.optimize_msep(foresight=foresight, progress=False)
    summaries[name] = n.msep.summary()
extra = summaries["myopic"]["npc"] / summaries["foresight"]["npc"] - 1
print(f"On this synthetic network, myopia costs {extra:.1%} more.")
