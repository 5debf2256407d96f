"""Periods of any length, shutdown costs, hourly prices and negative output. Each value is worked by hand."""

import json

import numpy as np
import pyomo.environ as pyo
import pytest

import dispatchgap as dg


def unit(name, price, p_min=0, p_max=100, **keys):
    return {"name": name, "p_min": p_min, "p_max": p_max, "cost": {"linear": price}, **keys}


def case(demand, *units, **keys):
    return dg.load_case({"format": 1, "demand": demand, "units": list(units), **keys})


def optimum(given, **options):
    result = dg.solve(given, time_limit=20, gap=1e-7, **options)
    assert result.status == "optimal"
    assert dg.check(given, result.output, result.on).cost == pytest.approx(result.cost)
    return result


@pytest.mark.parametrize("name", ["balaji6", "walters3", "gaing6", "belmadani6"])
def test_quarter_hours_cost_the_same_where_no_ramp_binds(name):
    data = dg.load_case(name).model_dump()
    for each in data["units"]:
        each.update(ramp_up=None, ramp_down=None)
    data["demand"] = data["demand"][:2]
    hourly = optimum(dg.load_case(data))

    quarters = optimum(dg.load_case(data, demand=np.repeat(data["demand"], 4).tolist(), period_hours=0.25))

    assert quarters.cost == pytest.approx(hourly.cost, rel=2e-7)
    assert quarters.emissions == pytest.approx(hourly.emissions, rel=1e-3)
    assert quarters.prices[::4] == pytest.approx(hourly.prices, rel=1e-3)


def test_a_commitment_in_half_hours_costs_the_same():
    data = dg.load_case("kazarlis10").model_dump()
    data |= {key: data[key][:6] for key in ("demand", "reserve")}
    halves = data | {key: np.repeat(data[key], 2).tolist() for key in ("demand", "reserve")}

    assert optimum(dg.load_case(halves, period_hours=0.5), method="exact").cost == pytest.approx(
        optimum(dg.load_case(data), method="exact").cost, rel=2e-7
    )


@pytest.mark.parametrize(
    ("length", "cheap", "cost"), [(0.25, [10, 20], 0.25 * (300 + 30 * 70)), (2, [10, 90], 2 * 1000)]
)
def test_a_ramp_is_per_hour(length, cheap, cost):
    result = optimum(case([10, 90], unit("A", 10, ramp_up=40), unit("B", 30), period_hours=length))

    assert (result.output[:, 0], result.cost) == (pytest.approx(cheap), pytest.approx(cost))


@pytest.mark.parametrize("formulation", ["tight", "basic"])
@pytest.mark.parametrize(
    ("length", "min_up", "periods"),
    [(0.25, 1, 4), (0.25, 0.6, 3), (0.25, 0, 1), (2, 3, 2), (0.1, 0.3, 3), (1, 2.2, 3)],
)
def test_a_minimum_time_is_rounded_up_to_periods(length, min_up, periods, formulation):
    peaker = unit("B", 30, p_min=20, min_up=min_up, initial_status=-9, hot_start_cost=7)
    given = case([120, 50, 50, 50, 50, 50], unit("A", 10), peaker, commitment=True, period_hours=length)

    result = optimum(given, formulation=formulation)

    assert result.on[:, 1].sum() == periods
    assert result.cost == pytest.approx(length * (10 * 370 + 20 * 20 * periods) + 7)


@pytest.mark.parametrize("method", ["auto", "lambda"])
def test_prices_are_per_megawatt_hour(method):
    """Equal incremental costs: 10 + price + 0.2·A = 14 + 0.2·B, with A + B = 100."""
    a = unit("A", 0, cost={"linear": 10, "quadratic": 0.1}, hourly_price=[0, 8])
    b = unit("B", 0, cost={"linear": 14, "quadratic": 0.1})

    result = optimum(case([100, 100], a, b, period_hours=0.5), method=method)

    assert result.output == pytest.approx(np.array([[60, 40], [40, 60]]), abs=1e-4)
    assert result.prices == pytest.approx((22, 26))
    assert result.cost == pytest.approx(0.5 * ((960 + 720) + (880 + 1200)))
    assert [row["rising"] for row in dg.explain(result)["units"]] == pytest.approx([22, 22, 26, 26], rel=1e-5)
    assert method == "auto" or result.iterates[-1]["lambda"] == pytest.approx(26)


@pytest.mark.parametrize(
    "options", [{"formulation": "tight"}, {"formulation": "basic"}, {"method": "de", "evaluations": 2000}]
)
@pytest.mark.parametrize(("shutdown_cost", "cost"), [(300, 1000 + 300), (500, 1000 + 2 * 200)])
def test_a_shutdown_cost_is_paid_once(shutdown_cost, cost, options):
    """Keeping B at its minimum costs 200 more in each half hour."""
    b = unit("B", 30, p_min=20, initial_status=5, shutdown_cost=shutdown_cost)
    given = case([100, 100], unit("A", 10), b, commitment=True, period_hours=0.5)

    assert dg.solve(given, time_limit=20, **options).cost == pytest.approx(cost)


@pytest.mark.parametrize(
    "options", [{"formulation": "tight"}, {"formulation": "basic"}, {"method": "de", "evaluations": 3000}]
)
def test_a_pump_takes_only_cheap_power(options):
    """It pumps 40 to 50 MW or not at all, and that is worth 20 per MWh. In hour 2 it would need B."""
    pump = unit("P", 20, p_min=-50, p_max=0, prohibited_zones=[[-40, 1]])
    given = case([30, 90], unit("A", 10), unit("B", 30), pump, commitment=True)

    result = dg.solve(given, time_limit=20, **options)

    assert result.output[:, 2] == pytest.approx([-50, 0], abs=1e-3)
    assert result.cost == pytest.approx(800 - 1000 + 900, abs=0.01)


def test_a_pump_ramps_from_a_negative_initial_output():
    pump = unit("P", 5, p_min=-50, p_max=0, initial_output=-50, ramp_up=20)

    assert optimum(case([10, 10], unit("A", 10), pump)).output[:, 1] == pytest.approx([-30, -10])


def test_a_diagnosis_counts_periods():
    result = dg.solve(case([10, 50], unit("A", 10, ramp_up=40), period_hours=0.25), time_limit=20)

    assert result.diagnosis.startswith("period 2: output falls short of the demand of 50 MW by 30 MW")


def test_a_changed_model_keeps_the_periods():
    model = dg.build_model(case([80], unit("A", 10), unit("B", 30), period_hours=0.25))
    model.limit = pyo.Constraint(expr=model.power["A", 1] <= 60)

    result = dg.solve_model(model, time_limit=20)

    assert (result.cost, result.case.period_hours, result.prices) == (
        pytest.approx(300),
        0.25,
        pytest.approx((30,)),
    )


@pytest.mark.parametrize("suffix", ["json", "xlsx"])
def test_the_keys_survive_a_file(cli, tmp_path, suffix):
    pump = unit("P", 20, p_min=-50, p_max=0, hourly_price=[-1.5, 2], shutdown_cost=4, min_up=0.5, min_down=0)
    given = case([30, 90], unit("A", 10), pump, commitment=True, period_hours=0.25, name="pump")
    (tmp_path / "in.json").write_text(json.dumps(given.model_dump(exclude_none=True)))

    assert cli("convert", tmp_path / "in.json", tmp_path / f"out.{suffix}").exit_code == 0
    assert dg.load_case(tmp_path / f"out.{suffix}").model_dump() == given.model_dump()


def test_what_was_read_stays_with_the_result(tmp_path):
    (tmp_path / "units.csv").write_text("name,Capacity (kW),Marginal cost (ct/kWh),Owner\nA,90000,3.2,me")
    given = dg.load_case(tmp_path / "units.csv", demand=50)

    notes = " ".join(optimum(given).notes)

    assert "linear = 'Marginal cost (ct/kWh)' * 10" in notes
    assert "'Owner'" in notes


def test_a_data_frame_is_a_table():
    pd = pytest.importorskip("pandas")
    units = pd.DataFrame({"p_max": [100, 100], "linear": [10.0, 30.0]}, index=["A", "B"])
    load = pd.Series([80.0, 120.0], index=pd.date_range("2031-01-01", periods=2, freq="30min"))

    result = optimum(dg.load_case(units, demand=load))

    assert (result.units, result.cost) == (("A", "B"), pytest.approx(0.5 * (800 + 1600)))
