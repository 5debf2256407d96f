"""No false bound and no false verdict, on random cases that use every key, plain and in disguise.

`pytest -n 2 tests/test_planted.py -k no_false_claim --random-cases 5000` is the long run.
"""

import math
import typing
from collections import Counter
from itertools import count

import numpy as np
import pytest
from disguises import disguise
from planted_cases import planted_case
from planted_devices import planted_with_devices, tightened
from planted_plants import planted_with_plants, strained
from scip_model import ScipError, scip_value, solve_with_scip
from trials import METHODS, Trial, devices_of

import dispatchgap as dg
from dispatchgap.case.fields import Record
from dispatchgap.formulation.groups import find_groups
from dispatchgap.problem import Schedule, make_problem
from dispatchgap.problem.caps import emitted
from dispatchgap.problem.rescaling import rescale


@pytest.mark.quick_seeds(15, also=[35])  # These have every feature, objective and reserve rule.
def test_no_false_claim(case_seed, record_property):
    """A solve that the time limit cuts short claims less, so a slow machine cannot fail this."""
    trial = Trial(case_seed, time_limit=1)

    record_property("statuses", " ".join(result.status for result in trial.results.values()))
    assert trial.false_claims() == []


DEVICES = {"networks": (planted_with_devices, tightened), "plants": (planted_with_plants, strained)}


@pytest.mark.quick_seeds(2)
@pytest.mark.parametrize("kind", DEVICES)
def test_no_false_claim_with_devices(kind, case_seed, record_property):
    trial = Trial(case_seed, time_limit=1, generator=DEVICES[kind][0])

    record_property("statuses", " ".join(result.status for result in trial.results.values()))
    assert trial.false_claims() == []


@pytest.mark.quick_seeds(8)
@pytest.mark.parametrize("kind", DEVICES)
def test_scip_agrees_on_devices(kind, case_seed, record_property):
    """Our bound and verdict are held to SCIP's schedule, and our schedule to SCIP's model.

    Every second case is changed, so that it may have no schedule.
    """

    def suits_scip(planted):
        """It cannot take huge penalties, and it lacks the start rule "pglib"."""
        return not any(
            u["name"].startswith("shed") or u.get("start_rule") == "pglib" for u in planted.data["units"]
        )

    generator, change = DEVICES[kind]
    planted = next(filter(suits_scip, map(generator, count(20 * case_seed))))
    case = change(planted, case_seed) if case_seed % 2 else planted.case
    options = {key: value for key, value in planted.options.items() if key != "emission_cap"}

    result = dg.solve(case, method="exact", time_limit=2, **options)
    try:
        value = solve_with_scip(case, 2, feasibility=1e-8, form="integer", **options)[0]
        if result.output is not None:
            schedule = Schedule(result.output, result.on, devices_of(result))
            ours = scip_value(make_problem(case, **options), schedule, 10)
    except ScipError as error:
        pytest.skip(str(error))

    record_property("statuses", str(result.status))
    if result.status == "infeasible":
        assert case_seed % 2 and value == math.inf
    if result.lower_bound is not None:
        assert result.lower_bound <= value + 1e-6 * (abs(value) + 1)
    if result.output is not None:
        if "fuels" in case.features:  # Within its tolerance, SCIP may take a cheaper fuel.
            ours = max(ours, result.objective)
        assert ours == pytest.approx(result.objective, rel=1e-5, abs=1e-3)


def is_quick(planted):
    slow = {"valve points", "fuels", "losses"} & set(planted.case.features)
    return not slow and "emission_cap" not in planted.options


@pytest.mark.parametrize("seed", range(18))
def test_disguised_cases_are_proved(seed):
    planted = next(filter(is_quick, map(planted_case, count(1000 * seed))))
    plain = dg.solve(planted.case, method="exact", gap=1e-6, **planted.options)
    form = disguise(planted, seed, optimum=0.0)

    result = dg.solve(form.planted.case, method=METHODS[seed % 3], gap=1e-6, **form.planted.options)

    assert plain.status == result.status == "optimal"
    assert result.objective == pytest.approx(
        form.factor * plain.objective + form.shift,
        abs=2e-6 * (form.factor * max(abs(plain.objective), 1) + abs(form.shift)),
    )


def records_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, Record):
        yield annotation
        for field in annotation.model_fields.values():
            yield from records_in(field.annotation)
    for argument in typing.get_args(annotation):
        yield from records_in(argument)


def settings_in(value):
    """Each key that is given and not at its default, and each word that is chosen."""
    if isinstance(value, Record):
        for key, each in value:
            if isinstance(each, str):
                yield type(value), key, each
            if key in value.model_fields_set and each != type(value).model_fields[key].default:
                yield type(value), key
            yield from settings_in(each)
    elif isinstance(value, tuple | dict):
        for each in value.values() if isinstance(value, dict) else value:
            yield from settings_in(each)


def test_the_generator_uses_every_key_of_the_case_format():
    wanted = set()
    for kind in records_in(dg.Case):
        for key, field in kind.model_fields.items():
            wanted.add((kind, key))
            if typing.get_origin(field.annotation) is typing.Literal:
                wanted |= {(kind, key, word) for word in typing.get_args(field.annotation)}
    wanted -= {(dg.Case, "format"), (dg.Case, "format", 1)}  # It has only one value.

    cases = [
        generator(seed).case
        for seed in range(60)
        for generator in (planted_case, planted_with_devices, planted_with_plants)
    ]
    used = {setting for case in cases for setting in settings_in(case)}

    assert len(wanted) > 60
    assert wanted - used == set()


def test_the_generator_reaches_the_edges():
    seen = Counter()
    for planted in map(planted_case, range(200)):
        case, caps = planted.case, planted.options.get("emission_cap", {})
        costs = [unit.cost for unit in case.units if unit.cost]
        capacity = [sum(unit.limits(t)[1] for unit in case.units) for t in range(case.hours)]
        groups = find_groups(make_problem(case, **planted.options))
        twins = [case.units[members[0]] for members in groups if len(members) > 1]
        emissions = dg.check(case, planted.output, planted.on).emissions
        seen.update(
            {
                "twins that switch": any(not unit.must_run and not unit.renewable for unit in twins),
                "twins that must run": any(unit.must_run for unit in twins),
                "renewable twins": any(unit.renewable for unit in twins),
                "a fixed output": any(unit.p_min == unit.p_max for unit in case.units),
                "no cost": any(not any(cost.coefficients) for cost in costs),
                "a negative cost": any(min(cost.constant, cost.linear) < 0 for cost in costs),
                "the highest penalty": any(cost.linear == 1e12 for cost in costs),
                "demand at capacity": bool(np.isclose(capacity, case.demand).any()),
                "a cap at the edge": any(cap == emitted(emissions, gas) for gas, cap in caps.items()),
                "reversible": planted.reversible and case.hours > 1,
            }
        )

    assert [kind for kind, times in seen.items() if not times] == []


def test_rescaling_changes_no_value_and_no_violation(case_seed):
    form = disguise(planted_case(case_seed), case_seed, optimum=0.0).planted
    problem = make_problem(form.case, **form.options)
    rescaled = rescale(problem)
    shaken = Schedule(
        form.output * np.random.default_rng(case_seed).uniform(0.7, 1.3, form.on.shape), form.on
    )

    given = dg.check(form.case, *shaken, tolerance=0)
    inner = dg.check(rescaled.problem.case, *rescaled.from_original(shaken), tolerance=0)

    assert rescaled.problem.value(inner) == pytest.approx(problem.value(given), rel=1e-14)
    assert [(v.constraint, v.hour, v.unit, v.amount * rescaled.megawatts) for v in inner.violations] == [
        (v.constraint, v.hour, v.unit, pytest.approx(v.amount)) for v in given.violations
    ]
