"""Injections and terms that a user adds to the model, and the duals of its constraints."""

import json
from itertools import count

import numpy as np
import pyomo.environ as pyo
import pytest
from builders import case, two_quadratics, unit
from planted_cases import planted_case
from planted_devices import planted_with_devices

import dispatchgap as dg
from dispatchgap import formulation
from dispatchgap.formulation import add_injection, add_objective_term
from dispatchgap.problem import make_problem

approx = pytest.approx


def with_duals(system, **options):
    model = dg.build_model(system, **options)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


def solved(model, objective):
    result = dg.solve_model(model, time_limit=30)
    assert (result.status, result.objective) == ("optimal", approx(objective))
    assert result.lower_bound <= objective + 1e-9 * abs(objective)
    return result


def held(result):
    return {row["unit"]: row["held_by"] for row in dg.explain(result)["units"]}


def triangle(limit=None, **keys):
    """Equal lines. Of a MW from A to C, two thirds flow on AC."""
    lines = [{"name": a + b, "from": a, "to": b, "susceptance": 1000} for a, b in ("AB", "BC", "AC")]
    lines[2]["limit"] = limit
    buses = [{"name": "A", "demand": [0]}, {"name": "B", "demand": [0]}, {"name": "C", "demand": [30]}]
    units = unit("GA", 10, p_max=1000, bus="A"), unit("GB", 30, p_max=1000, bus="B")
    return case([30], *units, buses=buses, lines=lines, **keys)


# Duals


@pytest.mark.parametrize("per_mwh", [8, 8e-9, 8e6])
def test_the_dual_of_a_fuel_contract(per_mwh):
    """A burns 8 GJ per MWh, and has 8·110 GJ for two hours. The same holds in other units of fuel.

    With the dual -μ, 10 + 0.1·A + 8μ = 12 + 0.1·(D - A), so A = 10 + D/2 - 40μ. The demands 100 and 140 give
    140 - 80μ = 110, so μ = 0.375. A is 45 and 65, B is 55 and 75, and B's incremental cost is the price.
    """
    model = with_duals(dg.load_case(two_quadratics(), demand=[100, 140]))
    model.contract = pyo.Constraint(
        expr=per_mwh * (model.power["A", 1] + model.power["A", 2]) <= per_mwh * 110
    )
    model.loose = pyo.Constraint(expr=per_mwh * model.power["A", 1] <= per_mwh * 46)

    result = solved(model, 10 * 110 + 12 * 130 + 0.05 * (45**2 + 65**2 + 55**2 + 75**2))

    assert model.dual[model.contract] == approx(-0.375 * 8 / per_mwh)
    assert model.dual[model.loose] == 0
    assert [model.dual[row] for row in model.balance.values()] == approx([17.5, 19.5])
    assert result.prices == approx([17.5, 19.5])
    explanation = dg.explain(result)
    assert explanation["added"] == {"contract": approx(-3 / per_mwh)}
    assert explanation["binding"] == [f"the added constraint contract, with a dual of {-3 / per_mwh:.6g}"]
    assert held(result) == {"A": ["the added constraint contract"], "B": []}


@pytest.mark.parametrize(
    ("rule", "dual"),
    [
        (lambda A, B: A <= 50, -2),  # 15 - 17
        (lambda A, B: -A >= -50, 2),
        (lambda A, B: A == 50, -2),
        (lambda A, B: A >= 70, 2),  # 17 - 15
        (lambda A, B: (70, A, 90), 2),
        (lambda A, B: A <= B, -1),  # A - B <= r moves A by r/2.
        (lambda A, B: A**2 <= 2500, -2 / 100),
    ],
)
def test_a_dual_is_the_rise_in_the_objective_per_unit_of_the_bound(rule, dual):
    model = with_duals(two_quadratics())
    model.rule = pyo.Constraint(expr=rule(*model.power.values()))
    solved(model, 1350)
    assert model.dual[model.rule] == approx(dual)


def test_duals_with_commitment_are_those_of_the_fixed_statuses():
    units = unit("A", 10, p_min=20), unit("B", 30, p_min=20, cost={"constant": 100}), unit("C", 90)
    model = with_duals(case([90], *units, commitment=True))
    model.limit = pyo.Constraint(expr=model.power["A", 1] <= 60)

    solved(model, 600 + 100 + 900)

    assert (model.dual[model.limit], model.dual[model.balance[1]]) == approx((10 - 30, 30))
    assert set(model.dual) == set(model.component_data_objects(pyo.Constraint))


def test_a_constraint_that_repeats_a_limit_is_worth_nothing():
    model = with_duals(case([150], unit("A", 10), unit("B", 30)))
    model.again = pyo.Constraint(expr=model.power["A", 1] <= 100)
    solved(model, 2500)
    assert (model.dual[model.again], model.dual[model.balance[1]]) == (0, approx(30))


def test_the_dual_of_a_balance_is_the_price_of_the_next_mw_for_one_period():
    model = with_duals(case([100], unit("A", 10), unit("B", 30), period_hours=0.5))
    assert solved(model, 500).prices == approx([30])
    assert model.dual[model.balance[1]] == approx(15)


def test_duals_of_an_earlier_solve_are_removed():
    model = with_duals(two_quadratics())
    solved(model, 1340)
    model.both = pyo.Constraint(expr=sum(model.power.values()) <= 90)
    assert dg.solve_model(model).status == "infeasible"
    assert len(model.dual) == 0


def test_a_model_without_additions_gets_the_search_and_the_special_bounds():
    model = with_duals(dg.load_case("sinha13"))

    result = solved(model, 17963.8292)  # Sinha et al.'s 13 units at 1800 MW; see docs/records.md.

    assert [run.side for run in result.cross_validation] == ["exact", "metaheuristic"]
    assert pyo.value(model.objective) == approx(result.objective, rel=1e-12)
    assert model.dual[model.balance[1]] == approx(result.prices[0])


def test_explain_names_a_fixed_output_and_an_added_bound():
    model = dg.build_model(case([100], unit("A", 10), unit("B", 20), unit("C", 30)))
    model.power["A", 1].setub(40)
    model.power["B", 1].setlb(5)
    model.power["C", 1].fix(10)
    assert held(solved(model, 400 + 1000 + 300)) == {
        "A": ["the added bound on power[A,1]"],
        "B": [],
        "C": ["the fixed value of power[C,1]"],
    }


# Terms


@pytest.mark.parametrize(
    ("fee", "output", "dual"),
    [
        (0.1, 64, 0.1),  # The fee lowers A's slope by 0.8: 9.2 + 0.1·A = 12 + 0.1·(100 - A).
        (1.0, 70, (17 - 15) / 8),  # It is cheaper to burn all.
    ],
)
@pytest.mark.parametrize("bounds", [(0, 560), (0, None)])
def test_take_or_pay(fee, output, dual, bounds):
    model = with_duals(two_quadratics())
    model.untaken = pyo.Var(bounds=bounds)
    model.contract = pyo.Constraint(expr=8 * model.power["A", 1] + model.untaken >= 560)
    add_objective_term(model, "fee", fee * model.untaken)
    cost = 1340 + 0.1 * (output - 60) ** 2

    result = solved(model, cost + fee * (560 - 8 * output))

    assert (result.cost, result.output[0, 0]) == approx((cost, output))
    assert result.objective_terms == {"fee": approx(fee * (560 - 8 * output), abs=1e-6)}
    assert (result.minimised, result.bound_evidence) == ("cost + fee", "recomputed")
    assert model.dual[model.contract] == approx(dual)


def test_a_payment_that_only_constraints_limit():
    """A burns 8 GJ per MWh at 0.5, and pays for 400 GJ anyway. Beyond 50 MW its slope is 19, and B's 17."""
    model = dg.build_model(two_quadratics())
    model.paid = pyo.Var()
    model.burnt = pyo.Constraint(expr=model.paid >= 8 * model.power["A", 1])
    model.least = pyo.Constraint(expr=model.paid >= 400)
    add_objective_term(model, "fuel", 0.5 * model.paid)

    result = solved(model, 1350 + 200)

    assert dg.explain(result)["added"] == approx({"burnt": -0.25, "least": 0.25})


@pytest.mark.parametrize(
    ("term", "objective"),
    [
        (lambda A: 25, 1365),
        (lambda A: -1340, 0),
        (lambda A: -2 * A, 1350 - 140),
        (lambda A: 0.1 * (A - 80) ** 2, 1360),
        (lambda A: -0.2 * (A - 60) ** 2, 1340 - 360),  # It is concave, and A = 0 is the farther end.
    ],
)
def test_terms_in_an_output(term, objective):
    """The cost is 1340 + 0.1·(A - 60)²."""
    model = dg.build_model(two_quadratics())
    add_objective_term(model, "own", term(model.power["A", 1]))
    result = dg.solve_model(model)
    assert (result.status, result.objective) == ("optimal", approx(objective, abs=1e-4))


def test_a_revenue_is_not_ruled_out_by_a_schedule_of_cost_0():
    model = dg.build_model(case([50], unit("A", 0), unit("B", 0), commitment=True))
    add_objective_term(model, "subsidy", -3 * model.power["B", 1])
    assert held(solved(model, -150))["B"] == ["the term subsidy"]


def test_reserve_that_is_paid_for_is_not_offered_beyond_the_need():
    units = unit("A", 10, ramp_up=30), unit("B", 20, ramp_up=30)
    model = dg.build_model(case([50], *units, reserve=[40], reserve_rule="ramp"))
    add_objective_term(model, "reserve", 2 * model.spare["A", 1] + 5 * model.spare["B", 1])
    solved(model, 500 + 2 * 30 + 5 * 10)


# Injections


def test_an_import_serves_a_demand_beyond_the_units():
    model = with_duals(case([130, 50], unit("A", 10, p_min=10), commitment=True))
    model.bought = pyo.Var(model.HOURS, domain=pyo.NonNegativeReals)
    add_injection(model, "import", model.bought)
    add_objective_term(model, "bill", 50 * sum(model.bought.values()))

    result = solved(model, 1500 + 50 * 30)

    assert result.injections == {"import": approx((30, 0))}
    assert result.prices == approx([50, 10])


def test_capacity_cuts_do_not_ignore_an_injection():
    units = [unit(name, 10, cost={"constant": 500 + k}) for k, name in enumerate("ABC")]
    model = dg.build_model(case([160], *units, commitment=True))
    add_injection(model, "wind", 70)
    solved(model, 500 + 900)


def test_an_injection_can_make_a_cap_attainable():
    dirty = unit("A", 10, emissions={"CO2": {"linear": 1}})
    model = dg.build_model(case([80], dirty), emission_cap=50)
    model.bought = pyo.Var(bounds=(0, 100))
    add_injection(model, "import", model.bought)
    add_objective_term(model, "bill", 40 * model.bought)
    solved(model, 500 + 40 * 30)


def test_an_export_with_losses():
    """A - 0.001·A² = 50 + sold. The slope 10 equals 12.5·(1 - 0.002·A) at A = 100, so 40 MW are sold."""
    model = dg.build_model(case([50], unit("A", 10, p_max=200), losses={"B": [[0.001]]}))
    model.sold = pyo.Var(domain=pyo.NonNegativeReals)
    add_injection(model, "export", -model.sold)
    add_objective_term(model, "revenue", -12.5 * model.sold)
    solved(model, 1000 - 500)


def test_a_load_far_beyond_the_demand_can_flow():
    model = dg.build_model(triangle())
    add_injection(model, "smelter", -870, bus="C")
    result = solved(model, 9000)
    assert (result.flows[0], result.bound_evidence) == (approx([300, 300, 600]), "recomputed")


def test_an_injection_is_at_its_bus():
    """2/3·GA + 1/3·(GB + wind) = 80 and GA + GB + wind = 150 give GA = 90."""
    model = with_duals(triangle(limit=80))
    add_injection(model, "load", [-120], bus="C")
    add_injection(model, "wind", {1: 40}, bus="B")
    solved(model, 900 + 30 * 20)
    assert [model.dual[row] for row in model.bus_balance.values()] == approx([10, 30, 50])


def test_an_injection_that_cannot_be_served():
    model = dg.build_model(two_quadratics())
    add_injection(model, "load", -101)
    result = dg.solve_model(model)
    assert result.status == "infeasible"
    assert "added injections" in result.diagnosis


def test_the_checker_sees_the_injection(monkeypatch):
    model = dg.build_model(two_quadratics())
    add_injection(model, "wind", 20)
    monkeypatch.setattr("dispatchgap.backends.edited.EditedModel._injected", lambda self: np.array([[21.0]]))
    result = dg.solve_model(model, time_limit=5)
    assert result.status == "no_solution"
    assert "balance is missed by 1" in result.notes[0]


def test_a_parameter_can_change_between_solves_and_in_a_clone():
    model = dg.build_model(case([80], unit("A", 10)))
    model.wind = pyo.Param(initialize=20, mutable=True)
    add_injection(model, "wind", model.wind)
    clone = model.clone()
    clone.wind = 50
    solved(model, 600)
    solved(clone, 300)


def test_additions_are_saved_and_shown(tmp_path):
    model = dg.build_model(case([80, 90], unit("A", 10)))
    add_injection(model, "<wind>", np.array([20, -5]))
    add_objective_term(model, "lease", 7)
    result = solved(model, 1550 + 7)

    for name in ("r.json", "r.csv"):
        result.save(tmp_path / name)
    dg.save_report(result, tmp_path / "r.html")

    saved = json.loads((tmp_path / "r.json").read_text())
    assert (saved["injections"], saved["objective_terms"]) == ({"<wind>": [20, -5]}, {"lease": 7})
    assert result.to_frame()["injection:<wind>"].tolist() == [20, -5]
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "&lt;wind&gt;" in page and "<wind>" not in page and "term lease" in page


@pytest.mark.quick_seeds(6)
@pytest.mark.parametrize("generator", [planted_case, planted_with_devices])
def test_no_false_claim_with_additions(generator, case_seed):
    """Part of the demand becomes an injection, and some may go unserved. The planted schedule serves all."""
    planted = next(
        each for each in map(generator, count(20 * case_seed)) if each.options.get("objective") != "penalty"
    )
    rng = np.random.default_rng(case_seed)
    whole = planted.case
    value = make_problem(whole, **planted.options).value(
        dg.check(whole, planted.output, planted.on, **planted.devices)
    )
    kept = rng.choice([0.01, 0.5, 3])
    data = whole.model_dump() | {"demand": [kept * d for d in whole.demand]}
    data["buses"] = [{**bus, "demand": [kept * d for d in bus["demand"]]} for bus in data.get("buses", ())]
    model = dg.build_model(dg.load_case(data), **planted.options)
    for name, demand in [(bus.name, bus.demand) for bus in whole.buses] or [(None, whole.demand)]:
        add_injection(model, f"load {name}", [(kept - 1) * d for d in demand], bus=name)
    model.unserved = pyo.Var(model.HOURS, domain=pyo.NonNegativeReals)
    add_injection(model, "unserved", model.unserved, bus=name)
    price = rng.choice([0.1, 10]) * abs(value) / (sum(whole.demand) + whole.largest_output)
    add_objective_term(model, "penalty", price * sum(model.unserved.values()))

    result = dg.solve_model(model, time_limit=2)

    assert result.status != "infeasible"
    assert result.lower_bound is None or result.lower_bound <= value + 1e-7 * abs(value) + 1e-9
    if result.objective is not None:
        assert result.objective == approx(pyo.value(model.objective), rel=1e-7, abs=1e-7)


# Refusals


def free(model):
    model.x = pyo.Var()
    return model.x


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda m: add_injection(m, "w", [1, 2]), "has 2 values; give one for each of 1"),
        (lambda m: add_injection(m, "w", {0: 5}), "indexed by the hours 1 to 1"),
        (lambda m: add_injection(m, "w", m.power), "indexed by the hours 1 to 1"),
        (lambda m: add_injection(m, "w", float("nan")), "finite number"),
        (lambda m: add_injection(m, "w", "5"), "finite number"),
        (lambda m: add_injection(m, "w", None), "finite number"),
        (lambda m: add_injection(m, "w", 5, bus="A"), "has no buses"),
        (lambda m: add_injection(m, 5, "w"), "give a name as text"),
        (lambda m: add_injection(two_quadratics(), "w", 5), "give one from build_model"),
        (lambda m: [add_injection(m, "w", 5) for _ in range(2)], "'w' is taken"),
        (lambda m: add_objective_term(m, "t", m.power), "power has an index"),
        (lambda m: add_objective_term(m, "t", m.power["A", 1] <= 5), "without = or <="),
        (lambda m: add_objective_term(m, "t", abs(m.power["A", 1] - 5)), "term 't' has a shape.*For abs"),
        (lambda m: add_objective_term(m, "t", free(m)), "x is in the objective and has no lower bound"),
        (lambda m: add_objective_term(m, "t", -free(m)), "no upper bound"),
        (lambda m: add_objective_term(m, "t", pyo.exp(20 * m.power["A", 1])), "overflows"),
        (lambda m: m.balance[1].set_value(m.balance[1].body + free(m) == 100), "use .*add_injection"),
        (lambda m: m.balance.deactivate(), "use .*add_injection"),
        (lambda m: m.objective.set_value(m.objective.expr + 5), "use .*add_objective_term"),
        (lambda m: m.fuel_cost["A", 1].set_value(0), "use .*add_objective_term"),
        (lambda m: m.power["A", 1].setub(500), r"case\.with_unit"),
        (lambda m: (m.balance[1].set_value(m.power["A", 1] == 5), add_injection(m, "w", 1)), "was changed"),
    ],
)
def test_a_refusal_names_the_way_that_works(edit, message):
    model = dg.build_model(two_quadratics())
    with pytest.raises(dg.InputError, match=message):
        edit(model)
        dg.solve_model(model)


def test_the_bus_must_be_named():
    with pytest.raises(dg.InputError, match="give its bus"):
        add_injection(dg.build_model(triangle()), "w", 5)
    with pytest.raises(dg.InputError, match="unknown bus 'c'; did you mean 'C'"):
        add_injection(dg.build_model(triangle()), "w", 5, bus="c")


def test_additions_come_after_their_blocks():
    model = formulation.new_model(two_quadratics())
    with pytest.raises(dg.InputError, match=r"call add_balance\(model\) first"):
        add_injection(model, "w", 5)
    with pytest.raises(dg.InputError, match=r"call add_objective\(model\) first"):
        add_objective_term(model, "t", 5)


def test_a_piecewise_term():
    """A tariff on A of 0 up to 50 MW and then 5 per MW keeps it there."""
    model = dg.build_model(two_quadratics())
    model.tariff = pyo.Var(bounds=(0, 250))
    model.steps = pyo.Piecewise(
        model.tariff,
        model.power["A", 1],
        pw_pts=[0, 50, 100],
        f_rule=[0, 0, 250],
        pw_constr_type="EQ",
        pw_repn="INC",
    )
    add_objective_term(model, "tariff", model.tariff)
    solved(model, 1350)


def gas_and_oil(**keys):
    units = [unit(name, cost={"linear": b, "quadratic": 0.05}) for name, b in (("Gas", 10), ("Oil", 12))]
    return case([100, 140], *units, **keys)


@pytest.mark.parametrize("per_mwh", [1e-8, 8, 8e6, 8e9])
def test_a_dual_does_not_depend_on_the_unit_of_the_users_variable(per_mwh):
    """Gas gives 45 and 65 MW, at 14.5 and 16.5. Oil gives 55 and 75 MW, at 17.5 and 19.5."""
    model = with_duals(gas_and_oil())
    model.fuel = pyo.Var(model.HOURS, domain=pyo.NonNegativeReals)
    model.burn = pyo.Constraint(model.HOURS, rule=lambda m, t: m.fuel[t] == per_mwh * m.power["Gas", t])
    model.contract = pyo.Constraint(expr=sum(model.fuel.values()) <= 110 * per_mwh)
    model.loose = pyo.Constraint(expr=model.fuel[1] <= 46 * per_mwh)

    result = solved(model, 3405)

    assert result.prices == approx((17.5, 19.5))
    assert model.dual[model.contract] * per_mwh == approx(-3)
    assert set(dg.explain(result)["added"]) == {"burn[1]", "burn[2]", "contract"}


@pytest.mark.parametrize("per_mw", [1e-8, 1, 3.6e9])
def test_a_dual_does_not_depend_on_the_unit_of_an_injection(per_mw):
    """The import gives 10 and 30 MW. In hour 1, Gas then gives 55 MW at 15.5, and in hour 2, 65 at 16.5."""
    model = with_duals(gas_and_oil())
    model.x = pyo.Var(model.HOURS, bounds=(0, 30 * per_mw))
    add_injection(model, "import", lambda m, t: m.x[t] / per_mw)
    add_objective_term(model, "bill", 5 / per_mw * sum(model.x.values()))
    model.quota = pyo.Constraint(expr=sum(model.x.values()) <= 40 * per_mw)

    result = solved(model, 120 * 10 + 80 * 12 + 0.05 * (55**2 + 35**2 + 65**2 + 45**2) + 40 * 5)

    assert result.prices == approx((15.5, 16.5))
    assert model.dual[model.quota] * per_mw == approx(5 - 15.5)


def test_a_series_is_read_by_its_hours():
    import pandas as pd

    model = dg.build_model(gas_and_oil())
    add_injection(model, "by hour", pd.Series({2: 9, 1: 5}))
    add_injection(model, "in order", pd.Series([1, 2]))

    assert dg.solve_model(model).injections == {"by hour": (5, 9), "in order": (1, 2)}


NAN = float("nan")


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda m: add_injection(m, "w", {5, 9}), "is a set; give a list"),
        (lambda m: add_injection(m, "w", "12"), "is '12'; give"),
        (lambda m: add_injection(m, "w", lambda t: 5), "must take the model and the hour"),
        (lambda m: add_injection(m, "w", [m.x, NAN - m.x]), "'w', hour 2, holds the number nan"),
        (lambda m: add_injection(m, "w", m.p), "uses p, which has no value"),
        (lambda m: add_objective_term(m, "w", NAN * m.x), "term 'w' holds the number nan"),
        (lambda m: m.add_component("c", pyo.Constraint(expr=NAN * m.x <= 1)), "c holds the number nan"),
        (lambda m: m.add_component("c", pyo.Constraint(expr=m.x <= NAN)), "a bound of c is not a number"),
        (lambda m: m.x.setub(NAN), "a bound of x is not a number"),
        (
            lambda m: m.add_component("added_term", pyo.Var()) or add_objective_term(m, "w", m.x),
            "another name",
        ),
        (
            lambda m: add_objective_term(m, "w", pyo.log(1 + m.x)) or dg.save_model(m, "m.lp"),
            "write a .nl file",
        ),
        (
            lambda m: add_objective_term(m, "w", pyo.exp(1000 * m.x)) or dg.save_model(m, "m.lp"),
            "infinite value; bound its variables",
        ),
    ],
)
def test_mistakes_in_additions_are_named(edit, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = dg.build_model(gas_and_oil())
    model.x = pyo.Var(bounds=(0, 1))
    model.p = pyo.Param(mutable=True)

    with pytest.raises(dg.InputError, match=message):
        edit(model)
        dg.solve_model(model)


def test_a_note_gives_the_unit_of_stored_energy_in_short_periods():
    store = {"name": "S", "charge_max": 50, "discharge_max": 50, "energy_max": 40, "energy_initial": 0}
    model = dg.build_model(gas_and_oil(storage=[store], period_hours=0.5))
    model.small = pyo.Constraint(expr=0.5 * model.stored["S", 1] <= 4)

    result = dg.solve_model(model)

    assert result.stored[0, 0] == approx(4)
    assert any("0.5 * model.stored is in MWh" in note for note in result.notes)
