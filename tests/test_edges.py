"""Legal but unusual cases, each by every kind of method."""

import math

import pytest
from builders import case, unit

import dispatchgap as dg

RIPPLE = {"valve_amplitude": 30, "valve_frequency": math.pi / 25}
FLAT_GAS = {"NOx": {"exp_scale": 2, "exp_rate": 0}}
POINT_FUEL = [
    {"p_min": 0, "p_max": 40, "cost": {"linear": 10}},
    {"p_min": 40, "p_max": 40, "cost": {"linear": 1}},
    {"p_min": 40, "p_max": 100, "cost": {"linear": 10}},
]

EDGES = {
    "one unit": (case([50], unit("A", cost=RIPPLE)), 500),
    "all at capacity": (case([200, 200], unit("A", cost=RIPPLE, ramp_up=5), unit("B", 20)), 6000),
    "all at minimum": (case([20], unit("A", p_min=10, cost=RIPPLE), unit("B", 20, p_min=10)), 300),
    "no demand": (case([0, 0], unit("A", cost=RIPPLE, ramp_up=5), unit("B")), 0),
    "only fixed units": (
        case([70, 70], unit("A", p_min=30, p_max=30, cost=RIPPLE), unit("B", p_min=40, p_max=40)),
        1400,
    ),
    "a ramp of 0": (
        case([50, 80], unit("A", cost=RIPPLE, ramp_up=0, ramp_down=0), unit("B", 20)),
        1000 + 600,
    ),
    "a ramp beyond the range": (case([50, 75], unit("A", cost=RIPPLE, ramp_up=1e9), unit("B", 20)), 1250),
    "negative costs": (case([100], unit("A", -10, cost=RIPPLE), unit("B", -5)), -1000),
    "negative valve data": (
        case([60], unit("A", cost={k: -v for k, v in RIPPLE.items()}), unit("B", 11)),
        610,
    ),
    "a point between zones": (
        case([50], unit("A", prohibited_zones=[[0, 30], [30, 100]]), unit("B", 20)),
        700,
    ),
    "a fuel of one point": (case([50], unit("A", fuels=POINT_FUEL), unit("B", 20)), 40 + 200),
    "a fuel of one point, with ramps": (
        case([50, 50], unit("A", fuels=POINT_FUEL, ramp_up=5), unit("B", 20)),
        480,
    ),
    "a zone over p_max": (
        case([95], unit("A", prohibited_zones=[[90, 120]]), unit("B", 20), reserve=[105]),
        1000,
    ),
    "history above p_max": (case([90], unit("A", 30, initial_output=120, ramp_down=40), unit("B")), 2500),
    # In binary, 130.3 - 30.3 is a hair above 100, and 90.4 - 30.4 a hair above 60.
    "a ramp just reaches p_max": (
        case([100], unit("A", cost=RIPPLE, initial_output=130.3, ramp_down=30.3)),
        1000,
    ),
    "a ramp just reaches a zone's edge": (
        case(
            [90], unit("A", 30, initial_output=90.4, ramp_down=30.4, prohibited_zones=[[60, 80]]), unit("B")
        ),
        1800 + 300,
    ),
    "a loss matrix of zeros": (
        case([50], unit("A", cost=RIPPLE), unit("B", 20), losses={"B": [[0, 0]] * 2}),
        500,
    ),
    "a constant exponential": (case([50], unit("A", emissions=FLAT_GAS), commitment=True), 500),
    "gigawatts": (
        case([1.5e6], unit("A", p_max=1e6, prohibited_zones=[[1, 2]]), unit("B", 20, p_max=1e6)),
        2e7,
    ),
    "kilowatts": (
        case([0.015], unit("A", p_max=0.01), unit("B", 20, p_max=0.01, cost={"quadratic": -1})),
        0.199975,
    ),
}


@pytest.mark.parametrize("method", ["auto", "exact", "highs", "hybrid", "de"])
@pytest.mark.parametrize("name", EDGES)
def test_edge(name, method):
    system, optimum = EDGES[name]

    result = dg.solve(system, method=method, time_limit=20)

    assert result.lower_bound <= optimum + 1e-9 * abs(optimum)
    assert dg.check(system, result.output, result.on).feasible
    if method != "de":
        assert result.objective == pytest.approx(optimum, rel=1e-6, abs=1e-9)
    assert result.status == "optimal" or method in ("hybrid", "de")


def test_commitment_keys_without_commitment_are_reported():
    result = dg.solve(case([50], unit("A", hot_start_cost=70, initial_status=-2)))

    assert result.cost == pytest.approx(500)
    assert "initial_status, hot_start_cost" in result.notes[0]


def test_a_constant_exponential_is_emitted_only_while_running():
    system = case([0, 50], unit("A", p_min=10, emissions=FLAT_GAS), commitment=True)
    assert dg.solve(system, objective="emission").objective == pytest.approx(2)
