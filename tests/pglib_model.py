"""pglib-uc's reference model, written from its published equations for SCIP, and small instances for it."""

import numpy as np
from pyscipopt import Model, quicksum


def random_instance(seed, hours=7):
    """With what the library's own files lack: odd first lags, unequal ramps, minimum times still running."""
    rng, thermal = np.random.default_rng(seed), {}
    for k in range(4):
        low, span, on = rng.uniform(10, 40), rng.uniform(40, 100), int(rng.random() < 0.6)
        mw = np.linspace(low, low + span, rng.integers(2, 5))
        cost = rng.uniform(100, 500) + np.cumsum([0, *np.diff(mw) * np.sort(rng.uniform(5, 25, len(mw) - 1))])
        lags = np.cumsum(rng.integers(1, 4, rng.integers(1, 4))).tolist()
        ramps = rng.uniform(15, 60, 2) if rng.random() < 0.5 else (span + 1, span + 1)
        unit = {
            "must_run": int(rng.random() < 0.1 and on),
            "power_output_minimum": low,
            "power_output_maximum": low + span,
            "ramp_up_limit": ramps[0],
            "ramp_down_limit": ramps[1],
            "ramp_startup_limit": low + rng.uniform(-5, 1.2 * span),
            "ramp_shutdown_limit": low + rng.uniform(-5, 1.2 * span),
            "time_up_minimum": int(rng.integers(1, 4)),
            "time_down_minimum": int(rng.integers(1, 3)),
            "unit_on_t0": on,
            "power_output_t0": on * (low + rng.uniform(0, 0.7) * span),
            "time_up_t0": on * int(rng.integers(1, 4)),
            "time_down_t0": (1 - on) * int(rng.integers(1, 6)),
            "startup": [
                {"lag": lag, "cost": c}
                for lag, c in zip(lags, np.sort(rng.uniform(0, 300, len(lags))), strict=True)
            ],
            "piecewise_production": [{"mw": p, "cost": c} for p, c in zip(mw, cost, strict=True)],
        }
        thermal |= {name: {**unit, "name": name} for name in (f"G{k}", f"H{k}")[: rng.integers(1, 3)]}
    start = sum(unit["power_output_t0"] for unit in thermal.values())
    demand = np.maximum(start + 20 + rng.normal(0, 50, hours) * (np.arange(hours) > 0), 60)
    wind = rng.uniform(0, 50, hours)
    return {
        "time_periods": hours,
        "demand": demand.tolist(),
        "reserves": (0.1 * demand).tolist(),
        "thermal_generators": thermal,
        "renewable_generators": {
            "W": {
                "name": "W",
                "power_output_minimum": (wind / 5).tolist(),
                "power_output_maximum": wind.tolist(),
            }
        },
    }


def reference_optimum(data):
    """None if the instance is infeasible."""
    model, T = Model(), data["time_periods"]
    model.hideOutput()
    model.setParam("limits/time", 600)
    supply, reserve, costs = [[] for _ in range(T)], [[] for _ in range(T)], []
    for unit in data["thermal_generators"].values():
        _add_unit(model, unit, T, supply, reserve, costs)
    for t in range(T):
        for unit in data["renewable_generators"].values():
            supply[t].append(
                model.addVar(lb=unit["power_output_minimum"][t], ub=unit["power_output_maximum"][t])
            )
        model.addCons(quicksum(supply[t]) == data["demand"][t])
        model.addCons(quicksum(reserve[t]) >= data["reserves"][t])
    model.setObjective(quicksum(costs))
    model.optimize()
    assert model.getStatus() in ("optimal", "infeasible")
    return model.getObjVal() if model.getStatus() == "optimal" else None


def _add_unit(model, unit, T, supply, reserve, costs):
    low, high, U0 = unit["power_output_minimum"], unit["power_output_maximum"], unit["unit_on_t0"]
    UT, DT, DT0 = unit["time_up_minimum"], unit["time_down_minimum"], unit["time_down_t0"]
    at_start, at_stop = (max(high - unit[f"ramp_{key}_limit"], 0) for key in ("startup", "shutdown"))
    hours, points, tiers, add = range(1, T + 1), unit["piecewise_production"], unit["startup"], model.addCons
    u, v, w = ({t: model.addVar(vtype="B") for t in hours} for _ in range(3))
    p, r = ({t: model.addVar() for t in hours} for _ in range(2))
    u[0], p[0] = U0, U0 * (unit["power_output_t0"] - low)
    add(at_stop * w[1] <= (high - low) * U0 - p[0])
    for t in hours:
        supply[t - 1].append(low * u[t] + p[t])
        reserve[t - 1].append(r[t])
        add(u[t] - u[t - 1] == v[t] - w[t])
        add(u[t] >= unit["must_run"])
        add(p[t] + r[t] <= (high - low) * u[t] - at_start * v[t])
        if t < T:
            add(p[t] + r[t] <= (high - low) * u[t] - at_stop * w[t + 1])
        add(p[t] + r[t] - p[t - 1] <= unit["ramp_up_limit"])
        add(p[t - 1] - p[t] <= unit["ramp_down_limit"])
        if t >= UT:
            add(quicksum(v[k] for k in range(t - UT + 1, t + 1)) <= u[t])
        if t >= DT:
            add(quicksum(w[k] for k in range(t - DT + 1, t + 1)) <= 1 - u[t])
        if t <= (UT - unit["time_up_t0"] if U0 else DT - DT0):
            add(u[t] == U0)
        weights = [(model.addVar(), point) for point in points]
        add(quicksum(x for x, _ in weights) == u[t])
        add(quicksum(x * (point["mw"] - low) for x, point in weights) == p[t])
        categories = [model.addVar(vtype="B") for _ in tiers]
        add(quicksum(categories) == v[t])
        for category, tier, colder in zip(categories, tiers, tiers[1:], strict=False):
            if t >= colder["lag"]:
                add(category <= quicksum(w[t - k] for k in range(tier["lag"], colder["lag"])))
            elif DT0 + t - 1 >= colder["lag"]:
                add(category == 0)
        costs += [x * point["cost"] for x, point in (*weights, *zip(categories, tiers, strict=True))]
