"""Fronts: their points, bounds, measures and files."""

import csv
import json
import math
from functools import cache
from itertools import pairwise

import numpy as np
import openpyxl
import pytest
from builders import case, unit

import dispatchgap as dg
from dispatchgap.formats.published import published_points
from dispatchgap.pareto import corridor, nsga2
from dispatchgap.pareto.measures import hypervolume, memberships, nondominated, thinned


@cache
def exact_front(name, demand=None):
    return dg.pareto(dg.load_case(name, demand=demand), time_limit=600)


def values(front):
    return np.array([(point.cost, point.emission) for point in front.points])


def one_of(*choices):
    """Units that each can serve the whole demand and nothing else, at a cost and an emission."""
    units = [
        unit(f"G{k}", cost / 100, p_min=100, emissions={"NOx": {"constant": emission}})
        for k, (cost, emission) in enumerate(choices)
    ]
    return case([100], *units, commitment=True)


def assert_checked_and_ordered(front):
    for point in front.points:
        checked = dg.check(front.case, point.output, point.on)
        assert checked.feasible
        assert (point.cost, point.emission) == pytest.approx((checked.cost, sum(checked.emissions.values())))
    assert all(a.cost < b.cost and a.emission > b.emission for a, b in pairwise(front.points))


def test_the_front_of_abido6():
    front = exact_front("abido6")

    assert_checked_and_ordered(front)
    assert (len(front.points), front.status) == (20, "optimal")
    assert front.points[0].cost == pytest.approx(605.9984, rel=1e-7)
    assert front.points[-1].emission == pytest.approx(0.194179, rel=3e-6)
    assert all(0 <= point.cost - point.lower_bound <= 1e-6 * point.cost for point in front.points[:-1])
    steps = np.linalg.norm(np.diff(values(front), axis=0) / np.ptp(values(front), axis=0), axis=1)
    assert steps.max() < 1.3 * steps.min()
    # On a convex front the slope at a point lies between those of the steps on either side.
    for a, b in pairwise(front.points[:-1]):
        assert a.average_abatement_cost < b.marginal_abatement_cost < b.average_abatement_cost


def test_slopes_by_hand():
    # With A = NOx, the cost is 1340 + 0.1·(60 - A)², so one unit less costs 0.2·(60 - A).
    a = unit("A", 10, cost={"quadratic": 0.05}, emissions={"NOx": {"linear": 1}})
    b = unit("B", 12, cost={"quadratic": 0.05}, emissions={"SO2": {"linear": 9}})

    for method in ("epsilon", "weights"):
        front = dg.pareto(case([100], a, b), gas="NOx", points=5, method=method)

        assert values(front)[[0, -1]] == pytest.approx(np.array([[1340, 60], [1700, 0]]), abs=1e-5)
        for point in front.points[:-1]:
            assert point.lower_bound == pytest.approx(1340 + 0.1 * (60 - point.emission) ** 2)
            assert point.marginal_abatement_cost == pytest.approx(0.2 * (60 - point.emission), abs=1e-5)


def test_epsilon_finds_the_point_that_weights_cannot():
    # (180, 60) lies above the line from (100, 100) to (200, 0), so no weighted sum prefers it.
    system = one_of((100, 100), (180, 60), (200, 0))

    assert values(dg.pareto(system)).round(6).tolist() == [[100, 100], [180, 60], [200, 0]]
    assert values(dg.pareto(system, method="weights")).round(6).tolist() == [[100, 100], [200, 0]]


def test_a_front_with_breaks_is_found_whole_and_without_weak_points():
    wanted = [(100, 100), (150, 99), (151, 98), (180, 60), (199, 59.5), (200, 0)]
    weak = [(100, 120), (180, 70), (180, 61), (230, 0)]

    front = dg.pareto(one_of(*weak, *wanted))

    assert values(front) == pytest.approx(np.array(wanted))
    assert [point.lower_bound for point in front.points[:-1]] == pytest.approx(
        [c for c, _ in wanted[:-1]], rel=1e-4
    )
    assert "6 point(s), not 20" in front.notes[0]


@pytest.mark.parametrize("method", ["epsilon", "weights", "nsga2", "corridor"])
def test_a_front_of_one_point(method, tmp_path):
    front = dg.pareto(one_of((100, 10), (200, 20)), method=method)
    dg.save_plot(front, tmp_path / "front.svg")

    assert values(front).tolist() == [pytest.approx([100, 10])]
    assert (front.compromise, front.hypervolume) == (0, pytest.approx(1.1 * 1.1))


@pytest.mark.parametrize("method", ["nsga2", "corridor"])
@pytest.mark.parametrize("system", [("abido6",), ("essiane3", 1000)])
def test_populations_come_close_to_the_exact_front(method, system):
    exact = exact_front(*system)

    front = dg.pareto(exact.case, method=method, ends=exact.ends)

    assert_checked_and_ordered(front)
    assert len(front.points) == 20
    assert front.hypervolume >= 0.98 * exact.hypervolume
    for point in exact.points[:-1]:
        assert all(
            p.cost >= point.lower_bound * (1 - 1e-9) for p in front.points if p.emission <= point.emission
        )


@pytest.mark.parametrize("method", ["nsga2", "corridor"])
@pytest.mark.parametrize("name", ["basu5", "essiane3"])
def test_populations_on_whole_days_repeat_and_keep_their_budget(method, name):
    first, again, other = (
        dg.pareto(dg.load_case(name), method=method, evaluations=5050, seed=seed) for seed in (1, 1, 2)
    )

    assert_checked_and_ordered(first)
    assert (first.status, first.evaluations) == ("feasible", 5050)
    assert values(first).tolist() == values(again).tolist() != values(other).tolist()


@pytest.mark.parametrize("method", ["epsilon", "nsga2"])
def test_an_infeasible_case_has_no_front(cli, method):
    outcome = cli("pareto", "abido6", "--demand", 5000, "--method", method, "--json")

    assert (outcome.exit_code, outcome.data["status"], outcome.data["points"]) == (1, "infeasible", [])
    assert "hour 1" in outcome.data["diagnosis"]


def test_measures_by_hand():
    points = np.array([[0.5, 0.25], [0, 1], [1, 0], [0.5, 0.5], [0.6, 0.25], [0.45, 0.9]])
    front = points[nondominated(points)]

    assert front.tolist() == [[0, 1], [0.45, 0.9], [0.5, 0.25], [1, 0]]
    assert hypervolume(front) == pytest.approx(0.45 * 0.1 + 0.05 * 0.2 + 0.5 * 0.85 + 0.1 * 1.1)
    assert memberships(front) == pytest.approx(np.array([1, 0.65, 1.25, 1]) / 3.9)
    assert thinned(front, 3) == [0, 2, 3]


def test_nsga2_ranks_by_hand():
    points = np.array([[1.0, 5], [2, 2], [2, 2], [5, 1], [2, 5], [3, 3], [6, 6]])

    assert nsga2.ranks(points).tolist() == [0, 0, 0, 0, 1, 1, 2]
    assert nsga2.crowding(np.array([[0.0, 10], [1, 4], [4, 0]])).tolist() == [math.inf, 2, math.inf]
    assert nsga2.best_first(np.array([[0.0, 0, 2], [0, 0, 1], [9, 9, 0], [8, 8, 0]])).tolist() == [3, 2, 1, 0]


def test_corridors_by_hand():
    # Two corridors on each axis, which meet at cost 5 and emission 50.
    rows = np.array([[0, 100, 0], [10, 0, 0], [4, 60, 0], [6, 40, 0], [7, 45, 0], [0, 0, 3.0]])

    archive, best, spans = corridor.observe(rows, 2)

    assert (archive.tolist(), best.tolist(), spans.tolist()) == ([0, 1, 2, 3], [[6, 0], [60, 0]], [10, 100])
    # Costs moved by 0.3 and 0.4 of their range, and no emission did: d = 0.5/2.
    assert corridor.progress(best, best + np.array([[3, 4], [0, 0]]), spans) == pytest.approx(math.log(0.25))


@pytest.mark.parametrize(("xi", "mutated", "blended"), [(-5, 0.9, 0), (-10, 0.5, 0.125), (-15, 0.1, 0.45)])
def test_corridor_phases(xi, mutated, blended):
    # Parents are all 0 or all 1. A blend of two unlike ones, half of all pairs, has no gene at either value.
    archive, parameters = np.array([[0.0] * 40, [1.0] * 40]), corridor.Parameters(population=20_000)

    children = corridor.breed(archive, xi, parameters, np.random.default_rng(0))

    changed = ((children > 1e-12) & (children < 1 - 1e-12)).sum(axis=1)
    assert np.mean((changed > 0) & (changed < 40)) == pytest.approx(mutated, abs=0.015)
    assert np.mean(changed == 40) == pytest.approx(blended, abs=0.015)


def test_files(tmp_path):
    front = exact_front("essiane3", 1000)
    for name in ("f.json", "f.csv", "f.xlsx"):
        front.save(tmp_path / name)

    last = json.loads((tmp_path / "f.json").read_text())["points"][-1]
    assert dg.check(front.case, last["output"], last["on"]).cost == last["cost"]
    rows = list(csv.DictReader((tmp_path / "f.csv").read_text().splitlines()))
    assert [float(row["G1"]) for row in rows] == [point.output[0, 0] for point in front.points]
    assert [row["compromise"] for row in rows].index("1") == front.compromise
    book = openpyxl.load_workbook(tmp_path / "f.xlsx")
    assert (book["front"]["B21"].value, book["point 19"]["B2"].value) == (last["cost"], last["output"][0][0])


def test_the_command_draws_names_as_text(cli, tmp_path):
    system = {**one_of((100, 100), (200, 0)).model_dump(), "name": "$x^{$ <b>", "currency": "$"}
    (tmp_path / "case.json").write_text(json.dumps(system))

    outcome = cli("pareto", tmp_path / "case.json", "--plot", tmp_path / "f.png")

    assert outcome.exit_code == 0
    assert "$x^{$ <b>" in outcome.stdout
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")


def test_published_points_belong_to_the_very_case():
    assert ("APPFPA", 44903.88, 18953.38) in published_points(dg.load_case("basu5"), None)
    assert published_points(dg.load_case("basu5", losses=False), None) == []
    assert len(published_points(dg.load_case("essiane3", demand=1000), None)) == 3
    assert published_points(dg.load_case("essiane3", demand=1000), "NOx") == []


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["sinha13"], "needs emission curves"),
        (["abido6", "--method", "nsga"], "did you mean 'nsga2'"),
        (["abido6", "--points", 0], "--points"),
        (["abido6", "--gas", "CO2"], "--gas"),
        (["abido6", "--evaluations", 10], "does not apply"),
        (["abido6", "--method", "corridor", "--gap", 0.1], "does not apply"),
        (["abido6", "--method", "corridor", "--param", "corridor=5"], "did you mean 'corridors'"),
        (["abido6", "--plot", "front.gif"], ".png, .svg or .pdf"),
    ],
)
def test_bad_options(cli, arguments, words):
    outcome = cli("pareto", *arguments)
    assert outcome.exit_code == 2
    assert words in outcome.stderr
