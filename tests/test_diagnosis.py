"""Each cause of infeasibility, on a case built for it."""

import pytest
from builders import SMALL, case, unit

import dispatchgap as dg

NOX = {"NOx": {"linear": 1}}
CASES = {
    "capacity": (case([50, 130, 300], unit("A")), 2, 30, "capacity"),
    "hourly capacity": (case([50, 50], unit("A", hourly_max=[60, 45])), 2, 5, "capacity"),
    "minimum output": (case([50, 50, 12], unit("A", p_min=20)), 3, 8, "minimum output"),
    "between off and on": (case([50, 15], unit("A", p_min=20), commitment=True), 2, 5, "minimum output"),
    "ramps": (dg.load_case(SMALL / "ramp_shortfall.json"), 2, 20, "ramps"),
    "ramps before capacity": (case([10, 50, 130], unit("A", ramp_up=20)), 2, 20, "ramps"),
    "ramps down": (case([90, 40], unit("A", ramp_down=35)), 2, 15, "ramps"),
    "a start": (case([70], unit("A", initial_status=-1, startup_ramp=40), commitment=True), 1, 30, "ramps"),
    "out of reach": (case([90], unit("A", initial_output=150, ramp_down=30), unit("B")), 1, 30, "ramps"),
    "reserve": (case([50, 80], unit("A"), reserve=[10, 35]), 2, 15, "reserve"),
    "slow reserve": (case([50], unit("A", ramp_up=10), reserve=[25], reserve_rule="ramp"), 1, 15, "reserve"),
    "minimum up": (
        case([50, 50, 0], unit("A", p_min=20, min_up=4, initial_status=-1), commitment=True),
        3,
        20,
        "minimum times",
    ),
    "minimum down": (
        case([50, 0, 60], unit("A", p_min=20, min_down=3), commitment=True),
        3,
        60,
        "minimum times",
    ),
    "held off": (
        case([0], unit("A", must_run=True, min_down=3, initial_status=-1), commitment=True),
        1,
        None,
        "minimum times",
    ),
    "zones": (case([20, 47, 20], unit("A", prohibited_zones=[[40, 60]])), 2, 7, "zones"),
    "losses": (case([50, 95], unit("A"), losses={"B": [[0.001]]}), 2, 5, "losses"),  # 100 MW deliver 90.
    "twins": (
        case([100, 0, 90], *(unit(n, p_min=40, p_max=60, min_down=2) for n in "AB"), commitment=True),
        3,
        90,
        "minimum times",
    ),
}


@pytest.mark.parametrize("method", ["auto", "highs"])
@pytest.mark.parametrize("name", CASES)
def test_causes(name, method):
    system, hour, megawatts, rule = CASES[name]

    result = dg.solve(system, method=method)

    assert result.status == "infeasible"
    assert result.cause == {"hour": hour, "megawatts": megawatts and pytest.approx(megawatts), "rule": rule}
    assert result.diagnosis.startswith(f"hour {hour}: ")
    assert result.diagnosis.endswith(f"the cause is {rule}")
    assert megawatts is None or f"by {megawatts} MW" in result.diagnosis


def test_a_cap():
    # The least emission is 100 by hour 2, so a cap of 90 leaves 10 MW unserved there.
    result = dg.solve(case([50, 50, 50], unit("A", emissions=NOX)), emission_cap=90)

    assert result.cause == {"hour": 2, "megawatts": pytest.approx(10), "rule": "cap"}
    assert "the least total emission, which is 150" in result.diagnosis


def test_a_cap_is_not_blamed_for_the_case():
    result = dg.solve(case([50, 90], unit("A", ramp_up=20, emissions=NOX)), emission_cap=10)
    assert result.cause["rule"] == "ramps"


def test_a_day_with_losses_and_valve_points():
    day = dg.load_case("basu5")
    steep = dg.load_case(day, demand=[*day.demand[:4], day.demand[3] + 260, *day.demand[5:]])

    cause = dg.solve(steep).cause

    # The ramps add up to 200 MW, and the losses grow by a few more.
    assert (cause["hour"], cause["rule"]) == (5, "ramps")
    assert 60 < cause["megawatts"] < 70
