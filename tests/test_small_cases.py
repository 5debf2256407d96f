"""Each file in small/ isolates one rule and states its answer in its notes."""

import re

import pytest
from builders import SMALL

import dispatchgap as dg

pytestmark = pytest.mark.usefixtures("unhurried_bound")

FILES = sorted(path.stem for path in SMALL.glob("*.json") if path.stem != "ramp_shortfall")


def load(name):
    return dg.load_case(SMALL / f"{name}.json")


@pytest.mark.parametrize("method", ["auto", "exact", "highs", "hybrid", "de"])
@pytest.mark.parametrize("name", FILES)
def test_stated_least_cost(name, method):
    case = load(name)
    stated = float(re.fullmatch(r"Least cost: ([\d.]+)\.", case.notes[0])[1])

    result = dg.solve(case, method=method, gap=1e-7)

    assert result.cost == pytest.approx(stated, rel=1e-6)
    assert result.lower_bound <= stated * (1 + 1e-9)
    assert result.status == "optimal" or method in ("hybrid", "de")


@pytest.mark.parametrize("method", ["auto", "exact", "highs"])
@pytest.mark.parametrize(("name", "price"), [("price_after_commitment", 30), ("price_with_losses", 12.5)])
def test_stated_price(name, price, method):
    assert dg.solve(load(name), method=method).prices == pytest.approx([price], rel=1e-6)


@pytest.mark.parametrize("method", ["auto", "exact", "highs", "hybrid", "de"])
def test_ramp_shortfall_is_infeasible_in_hour_2(method):
    result = dg.solve(load("ramp_shortfall"), method=method)

    assert result.status == "infeasible"
    assert result.diagnosis.startswith("hour 2:")
    assert result.output is None
