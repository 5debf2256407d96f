import contextlib
import json
import math

import pytest
from builders import case, unit
from hypothesis import given
from hypothesis import strategies as st

import dispatchgap as dg

FUEL = {"p_min": 0, "p_max": 40, "cost": {}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"p_min": 120}, r"units\[0\] \(unit A\): p_min 120 is above p_max 100"),
        ({"p_max": math.nan}, r"units\[0\].p_max \(unit A\): must be a finite number"),
        ({"p_max": "100"}, r"p_max \(unit A\): must be a number"),
        ({"p_max": True}, "must be a number"),
        ({"ramp_upp": 5}, "unknown key 'ramp_upp'; did you mean 'ramp_up'"),
        ({"ramp_up": -5}, "ramp_up .* greater than or equal to 0"),
        ({"cost": {"quadratc": 1}}, r"units\[0\].cost \(unit A\): .* 'quadratic'"),
        ({"cost": None}, "needs cost, fuels or piecewise_cost"),
        ({"fuels": [FUEL]}, "both cost and fuels"),
        ({"cost": None, "fuels": [FUEL]}, "must cover exactly"),
        ({"cost": None, "fuels": [FUEL, {**FUEL, "p_min": 50, "p_max": 100}]}, "share that boundary"),
        ({"prohibited_zones": [[60, 40]]}, "from low to high"),
        ({"prohibited_zones": [[-1, 101]]}, "cover every output"),
        ({"prohibited_zones": [40, 60]}, r"prohibited_zones\[0\]"),
        ({"cold_start_hours": 1.5}, "whole number"),
        ({"initial_status": 0}, "initial_status is 0"),
        ({"initial_output": 20}, "needs an initial_status"),
        ({"initial_output": 20, "initial_status": -2}, "says off"),
        ({"emissions": {"NOx": {"exp_scale": 1, "exp_rate": 8}}}, "per unit"),
    ],
)
def test_bad_unit(changes, message):
    with pytest.raises(dg.InputError, match=message):
        case([50], {**unit("A"), **changes}, commitment=True)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": 2}, "format 2 is newer"),
        ({"format": None}, "format is missing"),
        ({"demand": []}, "demand is empty"),
        ({"demand": 50}, "demand: must be a list"),
        ({"demand": [1, math.inf]}, r"demand\[1\] \(hour 2\)"),
        ({"units": []}, "units is empty"),
        ({"units": [unit("A"), unit("A")]}, "2 are named 'A'"),
        ({"reserve": [1, 2]}, "reserve has 2 values and demand has 1"),
        ({"reserve_rule": "fast"}, "reserve_rule: must be 'capacity', 'ramp' or 'reachable'"),
        ({"losses": {"B": [[1, 2]]}}, r"losses.B\[0\] has 2 entries; it needs 1"),
        ({"losses": {"B": [[0]], "B0": []}}, "losses.B0 has 0 entries"),
        ({"comitment": True}, "did you mean 'commitment'"),
    ],
)
def test_bad_system(changes, message):
    with pytest.raises(dg.InputError, match=message):
        dg.load_case({"format": 1, "demand": [50], "units": [unit("A")], **changes})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'{"format": 1,\n "demand": [1,]}', "line 2"),
        (b'{"format": 1, "format": 1}', "appears twice"),
        (b"[1]", "a case is a JSON object"),
        (b'{"name": "\x00"}', "not text"),
        (b"[" * 100_000, "nested deeper"),
    ],
    ids=range(5),
)
def test_bad_file(tmp_path, content, message):
    (tmp_path / "bad.json").write_bytes(content)
    with pytest.raises(dg.InputError, match=f"bad.json.*{message}"):
        dg.load_case(tmp_path / "bad.json")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_unicode_encodings(tmp_path, encoding):
    data = {"format": 1, "demand": [50], "units": [unit("Süd")]}
    (tmp_path / "c.json").write_text(json.dumps(data, ensure_ascii=False), encoding=encoding)
    assert dg.load_case(tmp_path / "c.json").units[0].name == "Süd"


def test_overlapping_zones_leave_their_ends():
    zones = [[20, 40], [30, 50], [50, 60], [-5, 0], [100, 120]]
    assert case([50], unit("A", prohibited_zones=zones)).units[0].allowed_ranges == (
        (0, 20),
        (50, 50),
        (60, 100),
    )


def test_overrides():
    changed = dg.load_case("kazarlis10", demand="700, 800", reserve="5%")

    assert (changed.demand, changed.reserve) == ((700, 800), (35, 40))
    assert dg.load_case(changed, reserve=20).reserve == (20, 20)
    assert dg.load_case("basu5", losses=False).losses is None
    with pytest.raises(dg.InputError, match="give --reserve too"):
        dg.load_case("kazarlis10", demand=700)


JUNK = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["name", "B", "cost"]), inner)
    ),
    max_leaves=4,
)


@given(
    st.sampled_from(list(dg.Case.model_fields)),
    st.sampled_from(list(dg.Unit.model_fields)),
    JUNK,
    st.booleans(),
)
def test_junk_loads_or_is_refused_clearly(key, unit_key, junk, in_unit):
    data = {"format": 1, "demand": [50], "units": [unit("A")]}
    (data["units"][0] if in_unit else data)[unit_key if in_unit else key] = junk
    with contextlib.suppress(dg.InputError):
        loaded = dg.load_case(data)
        assert dg.load_case(loaded.model_dump()) == loaded
