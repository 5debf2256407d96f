"""Labels and rows that resemble others. Each is read rightly, or refused with advice that works."""

import re
import shlex

import pytest

import dispatchgap as dg


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "units.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return dg.load_case(tmp_path / "units.csv", demand=100, **options)

    return load


def stated(unit, key):
    return getattr(unit.cost if key in ("constant", "linear") else unit, key)


@pytest.mark.parametrize(
    ("columns", "cells", "key", "value"),
    [
        ("Net heat rate,Fuel cost,VOM", "9,2,1", "linear", 19),
        ("eta,Fuel cost (EUR/MWh)", "0.4,10", "linear", 25),
        ("Cost (fixed),Variable cost", "900,50", "constant", 900),
        ("cost (Birr/MWh),Vmin (pu),Bus no.", "9,0.9,4", "linear", 9),
        ("cost,cold start cost ($),cold start hrs (h)", "9,70,5", "cold_start_hours", 5),
        ("cost,UR (MW/period)", "9,10", "ramp_up", 40),
    ],
)
def test_read(load, columns, cells, key, value):
    (unit,) = load(f"Unit,Pmax,{columns}|A,400,{cells}", period_hours=0.25).units
    assert stated(unit, key) == pytest.approx(value)


@pytest.mark.parametrize(
    ("columns", "cells", "condition", "key", "value"),
    [
        ("Heat rate,Price", "10,2", "If so", "linear", 20),
        ("Fuel cost ($/MWh),VOM,Variable cost", "18,2,20", "If it is the whole", "linear", 20),
        ("Marginal cost,VOM", "18,2", "If they add up", "linear", 20),
        ("Heat rate,Fuel price,VOM,Variable cost", "9,2,2,20", "If it is the whole", "linear", 20),
        ("cost,Ramp (pu/min)", "9,0.02", "If 1 stands", "ramp_up", 480),
        ("cost,Ramp (%FL/min)", "9,2", "If 100 stands", "ramp_up", 480),
        ("cost,Ramp (%/15min)", "9,0.2", "If 1 stands", "ramp_up", 320),
        ("cost,Ramp up cost", "9,3", "If they play no part", "ramp_up", None),
        ("cost,Min fuel", "9,30", "If they play no part", "p_min", 0),
        ("Cost ($/kW),VOM", "1500,20", "If they play no part", "linear", 20),
    ],
)
def test_advice(load, columns, cells, condition, key, value):
    text = f"Unit,Pmax,{columns}|A,400,{cells}"
    with pytest.raises(dg.InputError) as refusal:
        load(text)
    (advice,) = shlex.split(re.search(f"{condition}.*?: --columns (.*)", str(refusal.value))[1])

    assert stated(load(text, columns=advice).units[0], key) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Unit,Pmax,HR,Fuel cost|A,400,9,2", "'HR'"),
        ("Unit,Pmax,On,cost|A,400,1,2|B,400,0,2", "'On'"),
        ("Unit,Pmax,LSL,cost|A,400,40,2", "'LSL'"),
        ("Type,No. of units,Pmax,cost|A,2,400,9|B,3,400,9", "No. of units"),
        ("Type,Units,Pmax,cost|A,5,400,9|B,4,400,9", "count identical units"),
        ("Unit,Pmax,cost,ramp|A,400,9,4|Note: ramp rates are in MW per minute", "names a unit of measure"),
        ("Table 2: minimum load in % of capacity|Unit,Pmax,Pmin,cost|A,400,40,9", "names a unit of measure"),
    ],
)
def test_refused(load, text, words):
    with pytest.raises(dg.InputError, match=words):
        load(text)


def test_rows_are_told_by_their_shape(load):
    text = "Plant,Fuel,Pmax,cost|A,coal,400,9|Table Rock,hydro,200,2|Total capacity,,600,|Average,,300,5.5"
    assert [unit.name for unit in load(text).units] == ["A", "Table Rock"]


def test_pypsa_counts_snapshots(load):
    text = "name,p_nom,marginal_cost,committable,min_up_time|A,400,9,True,3"

    result = dg.solve(load(text, period_hours=0.25), time_limit=20)

    assert (result.case.units[0].min_up, result.case.units[0].initial_status) == (0.75, 0.25)
    assert result.cost == pytest.approx(225)
