"""Seeded small cases that mix every feature of the case format, with data on no grid."""

import numpy as np

import dispatchgap as dg


def random_case(seed, *, units=2, hours=None, commitment=None):
    """A case, mostly feasible, and the keywords of an objective for it."""
    rng = np.random.default_rng(seed)
    hours = hours or int(rng.integers(1, 4))
    commitment = bool(rng.random() < 0.35) if commitment is None else commitment
    members = [_unit(rng, f"G{i + 1}", commitment) for i in range(units)]
    low, high = (sum(member[key] for member in members) for key in ("p_min", "p_max"))
    start = sum(m.get("initial_output") or (m["p_min"] + m["p_max"]) / 2 for m in members)
    walk = start + np.cumsum(rng.normal(0, 9 * units, hours))
    demand = np.clip(walk, 0.4 * low if commitment else low + 3, 0.86 * high)
    data = {"format": 1, "commitment": commitment, "demand": demand.tolist(), "units": members}
    if rng.random() < 0.5:  # Asymmetric, and often indefinite.
        B = rng.normal(0, 2e-4 / units, (units, units)) + np.diag(rng.uniform(-0.5e-4, 4e-4, units))
        data["losses"] = {"B": B.tolist(), "B0": rng.normal(0, 0.01, units).tolist(), "B00": rng.random()}
    if rng.random() < 0.3:
        data["reserve"] = rng.uniform(0, 0.22 * high, hours).tolist()
        data["reserve_rule"] = str(rng.choice(["capacity", "ramp"]))
    objectives = [
        {},
        {},
        {"emission_price": {"NOx": rng.uniform(0, 5)}},
        {"objective": "emission"},
        {"objective": "weighted", "weight": rng.random()},
        {"objective": "penalty", "penalty": str(rng.choice(["max-max", "min-max", "by-demand"]))},
    ]
    return dg.load_case(data), objectives[rng.integers(len(objectives))]


def _unit(rng, name, commitment):
    p_min = rng.uniform(5, 40) * (rng.random() < 0.85)
    p_max = p_min + rng.uniform(50, 140)
    unit = {"name": name, "p_min": p_min, "p_max": p_max, "emissions": {"NOx": emission_curve(rng)}}
    if rng.random() < 0.4:
        unit["emissions"]["SO2"] = emission_curve(rng)
    if rng.random() < 0.3:
        edge = rng.uniform(p_min + 10, p_max - 10)
        unit["fuels"] = [
            {"p_min": a, "p_max": b, "cost": cost_curve(rng)} for a, b in ((p_min, edge), (edge, p_max))
        ]
    else:
        unit["cost"] = cost_curve(rng)
    if rng.random() < 0.35:
        starts = rng.uniform(p_min - 5, p_max, rng.integers(1, 3))
        unit["prohibited_zones"] = [[start, start + rng.uniform(3, 18)] for start in starts]
    for key in ("ramp_up", "ramp_down"):
        if rng.random() < 0.7:
            unit[key] = rng.uniform(12, 50)
    status = int(rng.choice([-3, -2, -1, 1, 2, 3])) if commitment and rng.random() < 0.7 else None
    if rng.random() < 0.4 and (status or not commitment):
        unit["initial_output"] = rng.uniform(0.9 * p_min + 1, 0.8 * p_max) * ((status or 1) > 0)
    if commitment:
        unit |= {"initial_status": status, "must_run": bool(rng.random() < 0.1)}
        unit |= {key: int(rng.integers(1, 4)) for key in ("min_up", "min_down")}
        unit |= {"hot_start_cost": rng.uniform(0, 150), "cold_start_cost": rng.uniform(0, 400)}
        unit["cold_start_hours"] = int(rng.integers(0, 3))
        for key in ("startup_ramp", "shutdown_ramp"):
            if rng.random() < 0.5:
                unit[key] = rng.uniform(0.9 * p_min, p_max)
    return unit


def cost_curve(rng):
    cost = {
        "constant": rng.uniform(50, 300),
        "linear": rng.uniform(4, 12),
        "quadratic": rng.uniform(-0.008, 0.05),
    }
    if rng.random() < 0.3:
        cost["cubic"] = rng.uniform(-4e-5, 2e-4)
    if rng.random() < 0.6:
        cost |= {"valve_amplitude": rng.uniform(10, 150), "valve_frequency": rng.uniform(0.03, 0.2)}
    return cost


def emission_curve(rng):
    curve = {
        "constant": rng.uniform(110, 160),
        "linear": rng.uniform(-1, 1),
        "quadratic": rng.uniform(0.004, 0.02),
    }
    if rng.random() < 0.5:
        curve |= {"exp_scale": rng.uniform(-0.1, 1), "exp_rate": rng.uniform(-0.01, 0.025)}
    return curve


def random_fleet(seed):
    """The same with twins, renewables, piecewise costs, start tiers and every ramp and reserve rule."""
    rng, hours = np.random.default_rng([seed, 1]), 6
    commitment, members = bool(rng.random() < 0.8), []
    for k in range(3):
        unit = _unit(rng, f"G{k}", commitment)
        if commitment or rng.random() < 0.5:
            for key in (
                "fuels",
                "prohibited_zones",
                *(["ramp_up", "ramp_down"] if rng.random() < 0.5 else []),
            ):
                unit.pop(key, None)
            unit["cost"] = {
                "constant": rng.uniform(0, 200),
                "linear": rng.uniform(4, 12),
                "quadratic": rng.uniform(0, 0.03),
            }
            unit["emissions"] = {"NOx": {"constant": rng.uniform(1, 20), "linear": rng.uniform(0, 1)}}
        if rng.random() < 0.6:
            outputs, slopes = np.linspace(unit["p_min"], unit["p_max"], 4), rng.uniform(4, 14, 3)
            costs = 200 + np.cumsum(
                [0, *np.diff(outputs) * (np.sort(slopes) if rng.random() < 0.8 else slopes)]
            )
            unit |= {
                "cost": None,
                "fuels": None,
                "piecewise_cost": [{"output": p, "cost": c} for p, c in zip(outputs, costs, strict=True)],
            }
        if commitment and rng.random() < 0.6:
            lags, prices = np.cumsum(rng.integers(1, 3, 3)).tolist(), rng.uniform(0, 200, 3)
            prices = np.sort(prices) if rng.random() < 0.7 else prices
            unit |= {"hot_start_cost": 0, "cold_start_cost": None, "cold_start_hours": 0}
            unit["start_costs"] = [{"hours_off": lag, "cost": c} for lag, c in zip(lags, prices, strict=True)]
            unit["start_rule"] = "pglib" if unit["initial_status"] and rng.random() < 0.5 else "hours_off"
        if rng.random() < 0.2:
            unit["hourly_max"] = (unit["p_max"] - rng.uniform(0, 15, hours)).tolist()
            unit["hourly_min"] = (unit["p_min"] + rng.uniform(0, 8, hours)).tolist()
        unit["ramp_rule"] = str(rng.choice(["total", "above_minimum"]))
        members += [unit, {**unit, "name": f"twin{k}"}][: 1 + (commitment and rng.random() < 0.5)]
    capacity = sum(member["p_max"] for member in members)
    start = sum(
        (m["p_min"] + m["p_max"]) / 2.5 if m.get("initial_output") is None else m["initial_output"]
        for m in members
    )
    demand = np.clip(
        start + np.cumsum(rng.normal(0, 40 if commitment else 15, hours)), 0.2 * capacity, 0.75 * capacity
    )
    if rng.random() < 0.5:
        wind = {"name": "wind", "p_min": 0, "p_max": 40, "cost": {}, "renewable": True}
        members.append({**wind, "hourly_max": rng.uniform(0, 40, hours).tolist()})
    data = {"format": 1, "commitment": commitment, "demand": demand.tolist(), "units": members}
    data["reserve"] = rng.uniform(0, 0.15 * capacity, hours).tolist()
    data["reserve_rule"] = str(rng.choice(["capacity", "ramp", "reachable", "reachable"]))
    return dg.load_case(data), {"emission_price": 2.0} if rng.random() < 0.3 else {}
