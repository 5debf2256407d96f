"""Instances of UnitCommitment.jl."""

import pytest

import dispatchgap as dg
from dispatchgap.formats.unitcommitment_jl import is_unitcommitment_jl, read_unitcommitment_jl

SPINNING = {"Type": "spinning", "Amount (MW)": 15}
ELIGIBLE = {"Reserve eligibility": ["r"]}
OFF = {"Initial status (h)": -2, "Initial power (MW)": 0}


def instance(thermal=(), parameters=(), load=80, others=(), **sections):
    """One unit that costs 500 at 20 MW, and 20 for each further MW."""
    generator = {
        "Bus": "b",
        "Production cost curve (MW)": [20, 100],
        "Production cost curve ($)": [500, 2100],
        "Initial status (h)": 5,
        "Initial power (MW)": 60,
    }
    return {
        "Parameters": {"Version": "0.4", "Time horizon (h)": 1, **dict(parameters)},
        "Buses": {"b": {"Load (MW)": load}},
        "Generators": {"g": generator | dict(thermal), **dict(others)},
        **{name.replace("_", " "): section for name, section in sections.items()},
    }


def read(data):
    return read_unitcommitment_jl(data, "uc.json", "uc")


def broken(case, output):
    return [violation.constraint for violation in dg.check(case, output).violations]


def test_loads_are_summed_and_lines_without_limits_change_nothing(caplog):
    data = instance(
        load=50, Transmission_lines={"l": {"Source bus": "b", "Target bus": "c"}}, Contingencies={}
    )
    data["Buses"]["c"] = {"Load (MW)": [30]}

    result = dg.check(read(data), [[80]])

    assert is_unitcommitment_jl(data) and not is_unitcommitment_jl({"units": [], "demand": []})
    assert (result.feasible, result.cost) == (True, 500 + 60 * 20)
    assert "power balance penalty" in caplog.text


def test_costs_and_ramps_are_per_time_step():
    wind = {"Bus": "b", "Type": "Profiled", "Cost ($/MW)": [1, 2], "Maximum power (MW)": [10, 5]}
    case = read(instance({"Ramp up limit (MW)": 10}, {"Time step (min)": 30}, [80, 85], {"w": wind}))

    assert (case.period_hours, case.units[0].ramp_up, case.units[1].renewable) == (0.5, 20, True)
    assert dg.check(case, [[70, 10], [80, 5]]).cost == 1500 + 10 + 1700 + 10
    assert broken(case, [[70, 10], [80, 5]]) == []
    assert broken(case, [[70, 10], [81, 4]]) == ["ramp_up"]
    assert broken(case, [[70, 10], [79, 6]]) == ["p_max"]


def test_an_absent_startup_or_shutdown_limit_is_no_limit(caplog):
    ramps = OFF | {"Ramp up limit (MW)": 5, "Ramp down limit (MW)": 5}
    limits = {"Startup limit (MW)": 70, "Shutdown limit (MW)": 70}
    two_hours = {"Time horizon (h)": 2}

    assert broken(read(instance(ramps, two_hours, [80, 0])), [[80], [0]]) == []
    assert "default formulation" in caplog.text
    limited = read(instance(ramps | limits, two_hours, [80, 0]))
    assert broken(limited, [[80], [0]]) == ["startup_ramp", "shutdown_ramp"]


@pytest.mark.parametrize(("load", "start"), [([0, 20, 20, 20], 300), ([0, 0, 20, 20], 400)])
def test_startup_delays_are_in_hours(load, start):
    # The unit has been off for 2.5 or for 3 hours.
    thermal = OFF | {"Startup delays (h)": [1, 3], "Startup costs ($)": [300, 400]}
    case = read(instance(thermal, {"Time horizon (h)": 2, "Time step (min)": 30}, load))

    assert dg.check(case, [[p] for p in load]).cost == start + 500 * load.count(20)


@pytest.mark.parametrize(("ramp", "violations"), [(35, []), (34, ["reserve"])])
def test_reserve_is_what_the_ramp_leaves(ramp, violations):
    # From 60 MW, output and reserve need 80 + 15.
    case = read(instance(ELIGIBLE | {"Ramp up limit (MW)": ramp}, Reserves={"r": SPINNING}))

    assert broken(case, [[80]]) == violations


def test_a_shutdown_limit_equal_to_the_ramp_leaves_the_reserve_free():
    thermal = ELIGIBLE | {"Ramp down limit (MW)": 80, "Shutdown limit (MW)": 80}
    reserves = {"r": SPINNING | {"Amount (MW)": [15, 0]}}

    def stop_from(p):
        return broken(read(instance(thermal, {"Time horizon (h)": 2}, [p, 0], Reserves=reserves)), [[p], [0]])

    assert (stop_from(80), stop_from(81)) == ([], ["shutdown_ramp"])


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (instance(Transmission_lines={"l": {"Normal flow limit (MW)": 9}}), "l: 'Normal flow limit"),
        (instance(Contingencies={"c": {}}), "'Contingencies'"),
        (instance(Storage_units={"s": {}}), "'Storage units'"),
        (instance(**{"Price-sensitive loads": {"p": {}}}), "'Price-sensitive loads'"),
        (instance(Interfaces={"i": {}}), "unknown key 'Interfaces'"),
        (instance(parameters={"Version": "0.2"}), "'Version'"),
        (instance(parameters={"Scenario weight": 0.5}), "scenarios"),
        (instance(parameters={"Time step (min)": 45}), "divisor"),
        (instance(parameters={"Time horizon (min)": 60}), "keep one"),
        (instance(parameters={"Time horizon (h)": 1e9}), "limit"),
        (instance(load=[80, 80]), "2 values for 1 time step"),
        (instance(load="80"), "must be a number"),
        (instance({"Ramp limit (MW)": 5}), "g: unknown key"),
        (instance({"Bus": "x"}), "unknown bus"),
        (instance({"Production cost curve (MW)": [20, [90, 100]]}), "varies with time"),
        (
            instance({"Production cost curve (MW)": [0, 1, 2], "Production cost curve ($)": [0, 5, 6]}),
            "not convex",
        ),
        (instance({"Commitment status": [False]}), "'Commitment status'"),
        (instance({"Startup limit (MW)": 10}), "write 20"),
        (instance({"Startup delays (h)": [2, 3], "Startup costs ($)": [1, 2]}), "no cost for a start"),
        (instance({"Initial status (h)": 1.5}), "fraction"),
        (instance({"Initial power (MW)": None}), "missing"),
        (instance(Reserves={"r": SPINNING}), "g: 'Reserve eligibility'"),
        (instance(ELIGIBLE, Reserves={"r": SPINNING, "s": SPINNING}), "several"),
        (instance(ELIGIBLE, Reserves={"r": SPINNING | {"Type": "flexiramp"}}), "flexiramp"),
        (instance(ELIGIBLE, Reserves={"r": SPINNING | {"Shortfall penalty ($/MW)": 0}}), "soft"),
    ],
)
def test_refusals(data, words):
    with pytest.raises(dg.InputError, match=words):
        read(data)
