"""Every key belongs to a feature, and the features alone decide the route."""

import json
import typing

import pytest

import dispatchgap as dg
from dispatchgap.case.features import Basic, Detail, Feature, features_of
from dispatchgap.case.fields import Record
from dispatchgap.engine.routing import Route, choose_route
from dispatchgap.problem import make_problem
from dispatchgap.problem.capabilities import Capability
from dispatchgap.problem.structure import structure_of

VALVES = {"linear": 10, "valve_amplitude": 5, "valve_frequency": 0.1}
POINTS = [{"output": 0, "cost": 0}, {"output": 50, "cost": 900}, {"output": 100, "cost": 1000}]


def records_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, Record):
        yield annotation
        for field in annotation.model_fields.values():
            yield from records_in(field.annotation)
    for argument in typing.get_args(annotation):
        yield from records_in(argument)


def unclassified(root):
    return {
        f"{record.__name__}.{key}"
        for record in records_in(root)
        for key, field in record.model_fields.items()
        if not any(isinstance(mark, Feature | Detail | Basic) for mark in field.metadata)
    }


def case_with(unit=None, **keys):
    first = {"name": "A", "p_min": 0, "p_max": 100, "cost": {"linear": 10}, **(unit or {})}
    second = {"name": "B", "p_min": 0, "p_max": 100, "cost": {"linear": 20}}
    return dg.Case.model_validate({"demand": [80, 120], "units": [first, second], **keys})


def test_every_key_is_classified():
    names = {record.__name__ for record in records_in(dg.Case)}

    assert names >= {"Case", "Unit", "Losses", "CostCurve", "EmissionCurve", "Fuel", "CostPoint", "StartCost"}
    assert unclassified(dg.Case) == set()


def test_a_new_key_is_found_unclassified():
    class NewUnit(dg.Unit):
        heat: float = 0.0

    class NewCase(dg.Case):
        boilers: tuple[NewUnit, ...] = ()

    assert unclassified(NewCase) == {"NewCase.boilers", "NewUnit.heat"}


def test_a_subclass_keeps_the_marks_of_a_key_that_it_declares_again():
    class Committed(dg.Case):
        commitment: bool = True

    assert features_of(Committed.model_validate(case_with().model_dump(exclude={"commitment"}))) == {
        Feature.COMMITMENT
    }


@pytest.mark.parametrize(
    ("unit", "keys", "features"),
    [
        ({"min_up": 3, "initial_output": 5}, {"reserve_rule": "ramp"}, ()),
        ({"cost": {"valve_amplitude": 5}}, {}, ()),
        ({"cost": None, "fuels": [{"p_min": 0, "p_max": 100, "cost": VALVES}]}, {}, ("valve points",)),
        ({"emissions": {"NOx": {"cubic": 1e-6}}}, {}, ("cubic", "emissions")),
        ({"ramp_down": 0}, {"reserve": [0, 0]}, ("ramps", "reserve")),
        ({"hourly_min": [0, 0]}, {"losses": {"B": [[0, 0], [0, 0]]}}, ("hourly limits", "losses")),
    ],
)
def test_the_features_of_a_case(unit, keys, features):
    case = case_with(unit, **keys)

    assert case.features == features
    assert json.dumps(case.features) == json.dumps(features)


@pytest.mark.parametrize(
    ("unit", "keys", "route"),
    [
        ({}, {}, Route.MODEL),
        ({"cost": VALVES}, {}, Route.HULLS),
        ({"cost": VALVES, "ramp_up": 100}, {}, Route.HULLS),  # That ramp cannot bind.
        ({"cost": VALVES, "ramp_up": 99}, {}, Route.DECOMPOSITION),
        ({"cost": VALVES}, {"commitment": True}, Route.DECOMPOSITION),
        ({"cost": {"quadratic": -0.01}}, {"commitment": True}, Route.MODEL),
        ({"cost": {**VALVES, "valve_frequency": 1e4}}, {}, Route.MODEL),  # 318,000 valve points.
        ({"cost": {"quadratic": -0.01}}, {}, Route.HULLS),
        ({"cost": None, "piecewise_cost": POINTS, "ramp_up": 9}, {}, Route.DECOMPOSITION),
        ({"prohibited_zones": [[40, 50]]}, {}, Route.HULLS),
        ({"prohibited_zones": [[90, 110]]}, {}, Route.MODEL),  # It only lowers p_max.
        ({"prohibited_zones": [[40, 50]], "ramp_up": 9}, {}, Route.MODEL),
        ({}, {"losses": {"B": [[0, 1e-4], [1e-4, 0]]}}, Route.HULLS),
    ],
)
def test_the_route(unit, keys, route):
    assert choose_route(structure_of(make_problem(case_with(unit, **keys)))) is route


def test_valve_points_play_no_part_in_the_least_emission():
    case = case_with({"cost": VALVES, "emissions": {"NOx": {"linear": 1}}})

    assert choose_route(structure_of(make_problem(case, objective="emission"))) is Route.MODEL


def test_a_resource_cannot_be_dropped():
    with pytest.raises(ValueError, match="cannot drop commitment"):
        Capability("a bound", set(), {Feature.RESERVE, Feature.COMMITMENT})
