"""A pathway through a network for each year, solved in plain PyPSA. A vintage's copy has its year before its name."""

import numpy as np
import pandas as pd
import pypsa

NOMINAL = {"Generator": "p_nom", "Link": "p_nom", "Store": "e_nom", "StorageUnit": "p_nom", "Line": "s_nom"}
QUIET = {"include_objective_constant": False, "log_to_console": False, "io_api": "direct"}


def weights(years, rate):
    lengths = np.append(np.diff(years), years[-1] - years[-2])
    return pd.Series(
        [sum((1 + rate) ** -(1 + y - years[0] + np.arange(k))) for y, k in zip(years, lengths, strict=True)], years
    )


def inputs(c):
    return c.static.drop(columns=c.defaults.index[c.defaults["status"] == "Output"], errors="ignore")


def series_of(c, name):
    return {key: frame[name].to_numpy() for key, frame in c.dynamic.items() if name in frame and key in inputs(c)}


def like(n):
    new = pypsa.Network(snapshots=n.snapshots)
    new.snapshot_weightings = n.snapshot_weightings.copy()
    for component in ("Carrier", "Bus"):
        new.add(component, n.c[component].static.index, **inputs(n.c[component]))
    return new


def plants(networks):
    """Each row that the plan may use, with its year, its first year of service and its life."""
    years = list(networks)
    for year, following in zip(years, [*years[1:], years[-1] + 1], strict=True):
        for component, nominal in NOMINAL.items():
            c = networks[year].c[component]
            for name, row in inputs(c).iterrows():
                is_new = row[f"{nominal}_extendable"] and (row["capital_cost"] or row["lifetime"] < np.inf)
                if not is_new and not row["build_year"]:
                    yield year, component, name, dict(row) | {"build_year": year, "lifetime": following - year}
                elif is_new:
                    yield year, component, name, dict(row) | {"build_year": max(year, row["build_year"])}
                elif year == years[0]:
                    yield year, component, name, dict(row)


def of_stage(networks, vintage, stage, component, name):
    """The series of a plant in a stage: its own efficiency, and the stage's prices and availability."""
    now = networks[stage if name in networks[stage].c[component].static.index else vintage].c[component]
    steps = len(networks[stage].snapshots)
    found = {key: np.full(steps, float(now.static.at[name, key])) for key in ("marginal_cost",) if key in now.static}
    found |= {key: values for key, values in series_of(now, name).items() if not key.startswith("efficiency")}
    return found | {k: v for k, v in series_of(networks[vintage].c[component], name).items() if k.startswith("effic")}


def add_rows(n, rows):
    for component, own in rows.items():
        table = pd.DataFrame({name: row for name, (row, _) in own.items()}).T.infer_objects()
        n.add(component, table.index, **table)
        for key in {key for _, series in own.values() for key in series}:
            columns = {name: series[key] for name, (_, series) in own.items() if key in series}
            n.c[component].dynamic[key] = pd.DataFrame(columns, n.snapshots).rename_axis(columns="name")


def limit(n, networks, stage, snapshots):
    """A stage's potentials, yearly sums and global constraints."""
    m, year = n.model, networks[stage]
    for component, nominal in NOMINAL.items():
        table, given = n.c[component].static, year.c[component].static
        stands = (table["build_year"] <= stage) & (stage < table["build_year"] + table["lifetime"])
        for name, most in given.query(f"{nominal}_extendable and {nominal}_max < inf")[f"{nominal}_max"].items():
            own = table[stands & (table.index.str[5:] == name)]
            free = own[f"{nominal}_extendable"]
            m.add_constraints(
                m[f"{component}-{nominal}"].loc[own.index[free]].sum() <= most - own[nominal][~free].sum()
            )
    hours = n.snapshot_weightings["generators"].loc[snapshots].to_numpy()
    for name, most in year.generators.query("e_sum_max < inf")["e_sum_max"].items():
        own = n.generators.index[n.generators.index.str[5:] == name]
        m.add_constraints((m["Generator-p"].sel(snapshot=snapshots, name=own).sum("name") * hours).sum() <= most)
    for _, row in year.global_constraints.iterrows():
        carrier, sign = ("co2", 1) if row["type"] == "co2_atmosphere" else (row["carrier_attribute"], -1)
        stores = n.stores.index[n.stores["carrier"] == carrier]
        m.add_constraints(m["Store-e"].sel(snapshot=snapshots[-1:], name=stores).sum() <= sign * row["constant"])


def unlimited(row, component):
    return (
        row
        | {f"{NOMINAL[component]}_max": np.inf}
        | ({"e_sum_min": -np.inf, "e_sum_max": np.inf} if "e_sum_max" in row else {})
    )


def with_foresight(networks, rate, ties=None):
    years = list(networks)
    n = like(networks[years[0]])
    n.investment_periods = years
    n.investment_period_weightings["objective"] = weights(years, rate)
    rows = {"Load": {}}
    for year, component, name, row in plants(networks):
        stages = [of_stage(networks, year, stage, component, name) for stage in years]
        series = {key: np.concatenate([each[key] for each in stages]) for key in stages[0]}
        for flag, level in (("e_cyclic", "e"), ("cyclic_state_of_charge", "state_of_charge")):
            if flag in row:
                row |= {f"{flag}_per_period": row[flag], f"{level}_initial_per_period": not row[flag]}
        rows.setdefault(component, {})[f"{year} {name}"] = unlimited(row, component), series
    demand = pd.concat([each.get_switchable_as_dense("Load", "p_set") for each in networks.values()]).fillna(0.0)
    for each in networks.values():
        rows["Load"] |= {
            name: ({"bus": bus}, {"p_set": demand[name].to_numpy()}) for name, bus in each.loads["bus"].items()
        }
    add_rows(n, rows)

    def constraints(n, snapshots):
        for stage in years:
            limit(n, networks, stage, snapshots[snapshots.get_level_values(0) == stage])
            if ties:
                ties(n, networks[stage], stage)

    assert n.optimize(multi_investment_periods=True, extra_functionality=constraints, **QUIET) == ("ok", "optimal")
    return n.objective


def year_by_year(networks, rate, ties=None):
    """Each solve inherits the earlier ones' plants, which go on paying their annuities."""
    total, built = 0.0, {}
    for stage, weight in weights(list(networks), rate).items():
        n, rows, annuities = like(networks[stage]), {}, 0.0
        for year, component, name, row in plants(networks):
            if year <= stage and row["build_year"] <= stage < row["build_year"] + row["lifetime"]:
                nominal = NOMINAL[component]
                if year < stage and row[f"{nominal}_extendable"]:
                    row |= {nominal: built[component, f"{year} {name}"], f"{nominal}_extendable": False}
                    annuities += row[nominal] * row["capital_cost"]
                series = of_stage(networks, year, stage, component, name)
                rows.setdefault(component, {})[f"{year} {name}"] = unlimited(row, component), series
        loads = networks[stage].c["Load"]
        rows["Load"] = {name: (dict(row), series_of(loads, name)) for name, row in inputs(loads).iterrows()}
        add_rows(n, rows)

        def constraints(n, snapshots, stage=stage):
            limit(n, networks, stage, snapshots)
            if ties:
                ties(n, networks[stage], stage)

        assert n.optimize(extra_functionality=constraints, **QUIET) == ("ok", "optimal")
        total += weight * (n.objective + annuities)
        for component, nominal in NOMINAL.items():
            built |= {(component, name): size for name, size in n.c[component].static[f"{nominal}_opt"].items()}
    return total
