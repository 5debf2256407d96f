"""The worked example of docs/bounds.md, whose numbers are derived there by hand."""

import numpy as np
import pytest
from bounds_figure import STEP, worked_example

import dispatchgap as dg
from dispatchgap.bounds.decomposition.grid import make_grid
from dispatchgap.bounds.decomposition.level import Level
from dispatchgap.bounds.decomposition.moves import allowed_moves
from dispatchgap.bounds.decomposition.split import Split
from dispatchgap.bounds.evidence import Prices
from dispatchgap.check import check_schedule
from dispatchgap.clock import Clock
from dispatchgap.problem import Schedule, make_problem
from dispatchgap.problem.tabulation import tabulate

PRICES = np.array([0.6, 3.0])
BEST = np.array([[5.0, 0.0], [15.0, 10.0]])


@pytest.fixture
def tables():
    return tabulate(make_problem(worked_example()))


@pytest.fixture
def split(tables):
    level = Level(tables, make_grid(tables, STEP, 0))
    return Split(
        level, level.values - PRICES[:, None] * level.points, Prices(PRICES, np.zeros(2)), BEST, 0 * BEST
    )


def test_the_table(split):
    assert split.level.points[0].tolist() == [0, 10, 20, 0, 10, 20]
    assert split.level.values[0] == pytest.approx([-1, 13, 35, 0, 30, 60])
    assert split.share[0] == pytest.approx([-1, 7, 23, 0, 24, 48])
    assert split.share[1] == pytest.approx([-1, -17, -25, 0, 0, 0])


def test_the_units(tables, split):
    following = allowed_moves(split.level.grid, tables.units, strict=False).following[0]

    assert following[:, :3].T.tolist() == [[0, 1], [0, 2], [1, 2]]
    assert split.level.chains.cheapest_paths(split.share, np.zeros(2))[0] == pytest.approx([-18, 0])


@pytest.mark.parametrize(("t", "with_offset", "without_offset"), [(0, 3, 0), (1, 75, 60)])
def test_the_hours(split, t, with_offset, without_offset):
    hour = split.hours().each[t]
    shares = PRICES[t] * split.level.points[t]

    assert hour.least(shares - PRICES[t] * hour.net, PRICES[t]) == pytest.approx(with_offset, abs=1e-5)
    assert hour.least(shares, 0.0) == pytest.approx(without_offset, abs=1e-5)


def test_the_bound_and_the_margins(split):
    step, margins = split.certify(split.hours(), np.inf, Clock(600))

    assert 60 - 1e-5 <= step.bound <= 60
    assert margins[0, 3:5] == pytest.approx([0, 24], abs=1e-5)


def test_the_schedules():
    best = dg.solve(worked_example(), method="exact", time_limit=600)
    assert best.output == pytest.approx(BEST, abs=1e-4)
    assert best.cost == pytest.approx(60)

    # If B gives 5 MW in hour 1, A gives 0 and can reach only 10 MW in hour 2.
    forced = Schedule.all_on(np.array([[0.0, 5.0], [10.0, 15.0]]))
    checked = check_schedule(worked_example(), forced)
    assert checked.feasible
    assert checked.cost == pytest.approx(74)
