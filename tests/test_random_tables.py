"""Random cases, written as tables in random measures and layouts. Each is read back as it was, or refused."""

import csv
import io
import random
from datetime import datetime, timedelta
from decimal import Decimal as D

import openpyxl
import pytest

import dispatchgap as dg

SHARE = "of p_max"
# For each measure, how many MW, hours or $ one of it is. With SHARE, that times the unit's p_max.
POWER = {"": 1, "MW": 1, "kW": "0.001", "GW": 1000, "W": "1e-6", "x10^-1 MW": "0.1"}
SHARES = {"%": ("0.01", SHARE), "% of Pmax": ("0.01", SHARE), "fraction": (1, SHARE)}
RAMP = {"": 1, "MW/h": 1, "MW/min": 60, "kW/min": "0.06", "MW min-1": 60, "MW/15min": 4, "GW/h": 1000}
RAMP |= {"%/min": ("0.6", SHARE), "%/h": ("0.01", SHARE)}
TIME = {"": 1, "h": 1, "hours": 1, "min": D(1) / 60, "days": 24}
EVENT = {"": 1, "$": 1, "k$": 1000, "$/start": 1, "$/MW": (1, SHARE), "$/kW": (1000, SHARE), "ct": "0.01"}
KEYS = {
    "p_max": (["p_max", "Pmax", "Capacity", "Max output"], POWER),
    "p_min": (["p_min", "Pmin", "Min output"], POWER | SHARES),
    "constant": (["constant", "No-load cost"], {"": 1, "$/h": 1, "k$/h": 1000, "$/min": 60}),
    "linear": (
        ["linear", "Marginal cost"],
        {"": 1, "$/MWh": 1, "ct/kWh": 10, "$/kWh": 1000, "k$/GWh": 1, "USD per MWh": 1},
    ),
    "quadratic": (
        ["quadratic"],
        {"": 1, "$/MW^2h": 1, "$/MW²h": 1, "$/kW^2h": "1e6", "x10^-3": "0.001", "10^-3 $/MW2h": "0.001"},
    ),
    "ramp_up": (["ramp_up", "Ramp up", "RU"], RAMP),
    "ramp_down": (["ramp_down", "Ramp down", "RD"], RAMP),
    "min_up": (["min_up", "Min up time"], TIME),
    "min_down": (["min_down", "Min down time"], TIME),
    "hot_start_cost": (["hot_start_cost", "Start cost"], EVENT),
    "shutdown_cost": (["shutdown_cost", "Shutdown cost"], EVENT),
}
UNKNOWN = {"hp": "0.000746", "lakh": "1e5", "x 10^3": "0.001", "$/yr": D(1) / 8760, "pu": 100, "dozens": 12}
"""Each changes the numbers, so a reader that passes over it gets another case."""


def random_units(rng):
    def number(low, high):
        return D(rng.randrange(100 * low, 100 * high)) / 100

    units = [
        {
            "p_max": (p_max := D(rng.choice([50, 80, 125, 200, 400, 500]))),
            "p_min": p_max * rng.randrange(10, 50) / 100,
            "constant": 6 * number(5, 90),
            "linear": number(8, 60),
            "quadratic": number(1, 9) / 1000,
            **{key: p_max * D("0.06") * rng.randrange(2, 12) for key in ("ramp_up", "ramp_down")},
            **{key: D(3 * rng.randrange(1, 9)) for key in ("min_up", "min_down")},
            **{key: p_max * number(1, 40) for key in ("hot_start_cost", "shutdown_cost")},
        }
        for _ in range(rng.randrange(2, 7))
    ]
    kept = [key for key in KEYS if key in ("p_max", "linear") or rng.random() < 0.6]
    return [{key: unit[key] for key in kept} for unit in units]


def unit_rows(rng, units):
    """The rows of the table, and whether every measure is one that must be understood."""
    columns, is_known = [], True
    for key in units[0]:
        labels, measures = KEYS[key]
        if rng.random() < 0.03:
            measures, is_known = UNKNOWN, False
        measure, size = rng.choice(list(measures.items()))
        size, of_capacity = (size[0], True) if isinstance(size, tuple) else (size, False)
        cells = [unit[key] / D(size) / (unit["p_max"] if of_capacity else 1) for unit in units]
        columns.append([rng.choice(labels), measure, *map(float, cells)])
    if rng.random() < 0.3:
        columns.append(
            [rng.choice(["Owner", "Fuel type", "Zone"]), "", *(rng.choice(["North", "Gas"]) for _ in units)]
        )
    rng.shuffle(columns)
    columns.insert(0, [rng.choice(["name", "Unit", ""]), "", *(f"U{k}" for k in range(len(units)))])
    labels, measures, *body = map(list, zip(*columns, strict=True))
    if rng.random() < 0.2 and any(measures):
        return [labels, [f"({each})" if each else "-" for each in measures], *body], is_known
    form = rng.choice(["{} ({})", "{} [{}]"])
    rows = [
        [form.format(*pair) if pair[1] else pair[0] for pair in zip(labels, measures, strict=True)],
        *body,
    ]
    return list(zip(*rows, strict=True)) if rng.random() < 0.2 else rows, is_known


def demand_rows(rng, demand, period_hours):
    times = [datetime(2031, 3, 27, 22) + timedelta(hours=k * period_hours) for k in range(len(demand))]
    measure, size = rng.choice([("MW", 1), ("kW", 0.001), ("GW", 1000), ("MWh", 1 / period_hours)])
    forms = rng.choice(
        [["%Y-%m-%d %H:%M"], ["%d.%m.%Y", "%H:%M"], ["%m/%d/%Y %I:%M %p"], ["%Y-%m-%dT%H:%M:%SZ"]]
    )
    parts = rng.choice([{"Load": 1.0}, {"Load North": 0.25, "Load South": 0.75}])
    header = ["Date", "Time"][-len(forms) :] + [f"{label} ({measure})" for label in parts]
    return [header] + [
        [*map(time.strftime, forms), *(load * share / size for share in parts.values())]
        for time, load in zip(times, demand, strict=True)
    ]


def saved(rng, rows, path):
    if rng.random() < 0.2:
        rows = [["Data of the test system"], *rows]
    separator = rng.choice([",", ";", "\t", "xlsx"])
    if separator == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(list(row))
        book.save(path.with_suffix(".xlsx"))
        return path.with_suffix(".xlsx")
    mark = "," if separator == ";" else "."
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(
        [repr(cell).replace(".", mark) if isinstance(cell, float) else cell for cell in row] for row in rows
    )
    path.write_bytes(text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"])))
    return path


def stated(unit, key):
    return getattr(unit.cost if key in ("constant", "linear", "quadratic") else unit, key)


def test_a_table_gives_its_case_or_a_refusal(tmp_path, request):
    read = 0
    trials = 10 * request.config.getoption("--random-cases")
    for seed in range(trials):
        rng = random.Random(seed)
        units, period_hours = random_units(rng), rng.choice([0.25, 0.5, 1, 1, 2])
        demand = [rng.randrange(400, 900) / 10 for _ in range(rng.randrange(3, 12))]
        rows, is_known = unit_rows(rng, units)
        files = (
            saved(rng, rows, tmp_path / "units.csv"),
            saved(rng, demand_rows(rng, demand, period_hours), tmp_path / "load.csv"),
        )
        try:
            case = dg.load_case(files[0], demand=files[1], commitment=True)
        except dg.InputError:
            continue
        read += 1
        assert is_known, f"seed {seed}"
        assert (case.period_hours, case.demand) == (period_hours, pytest.approx(demand, rel=1e-12)), (
            f"seed {seed}"
        )
        for k, (unit, original) in enumerate(zip(case.units, units, strict=True)):
            expected = {key: float(value) for key, value in original.items()}
            assert unit.name == f"U{k}", f"seed {seed}"
            assert {key: stated(unit, key) for key in original} == pytest.approx(expected, rel=1e-12), (
                f"seed {seed}"
            )
    assert read > trials / 2, "a reader that refuses everything would pass too"
