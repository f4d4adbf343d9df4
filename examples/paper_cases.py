"""The paper's four cases on synthetic weather: what hydrogen, ammonia and trading each save."""

import pypsa_msep

# Five-day steps and two stages keep this quick. Leave the overrides out for five hourly stages.
coarse = {"horizon.hours_per_step": 120, "horizon.stages": 2}

lcoe = {}
for case in (1, 2, 3, 4):
    n = pypsa_msep.read_study(pypsa_msep.packaged_case(case), coarse)
    n.optimize_msep(progress=False)
    lcoe[case] = n.msep.summary()["lcoe_per_kwh"]
    print(f"Case {case}, synthetic weather: {lcoe[case]:.3f} RMB/kWh")
