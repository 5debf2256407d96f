"""A study's tables, figures and data frames, from made-up runs."""

import json
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.figure import Figure

import dispatchgap as dg
from dispatchgap.formats.tables.markup import latex_text
from dispatchgap.pareto.front import Front, FrontPoint
from dispatchgap.problem import make_problem
from dispatchgap.report.plots import fonts
from dispatchgap.report.plots.style import render
from dispatchgap.report.views import figures_of, page_of
from dispatchgap.result import Result, Status
from dispatchgap.study.comparison import Comparison
from dispatchgap.study.outputs import write_tables
from dispatchgap.study.statistics import alike_groups, critical_difference
from dispatchgap.study.tables import p_figure

TERMS = ["Every method searched the whole schedule at once, with the same repair and 50000 evaluations."]
MARKS = {"hybrid": "uses the cost curves & local moves; a median of 1200000 evaluations"}


def study(values, measure="objective", **fields):
    """`values` has each run's final value by case and method. None is a run that failed."""
    runs = [
        {
            "case": case,
            "method": method,
            "seed": seed,
            "status": "failed" if value is None else "done",
            measure: value,
            "evaluations": 50000,
            "seconds": 1.5 + seed,
            "error": "mine.py, line 3: ZeroDivisionError" if value is None else None,
            "gap": 0.012341,
            "success": seed == 0,
            "seconds_to_target": 1.0,
            "history": [[50, 1.1 * value], [40000, value]] if value else [],
            "front": [[600, 0.22], [640, 0.195]] if measure == "hypervolume" else None,
            "versions": {},
        }
        for case, by_method in values.items()
        for method, finals in by_method.items()
        for seed, value in enumerate(finals)
    ]
    least = {
        case: min(run[measure] for run in runs if run["case"] == case and run[measure]) for case in values
    }
    cases = [
        {"case": case, "sha256": "d0" * 32, "best_known": value, "lower_bound": value - 1e-5, "ends": None}
        for case, value in least.items()
    ]
    methods = list(next(iter(values.values())))
    settings = {"title": "", "seeds": [0, 1], "evaluations": 50000, "time_limit": 60, "target": 1e-3}
    return Comparison(measure=measure, cases=cases, methods=methods, runs=runs, **settings, **fields)


def large_study(
    methods=(
        "hybrid",
        "de",
        "pso",
        "appfpa",
        "own_de:differential_evolution",
        "pymoo CMA-ES",
        "small swarm (w=0.7, 20%)",
        "ε-greedy GA",
    ),
    cases=("abido6", "sinha13", "basu5", "kazarlis10", "kazarlis100, demand=2700"),
):
    values = {
        case: {
            method: [cost * (1 + 2e-4 * m**2 * (1 + (7 * seed + 3 * m * c) % 10 / 4)) for seed in range(10)]
            for m, method in enumerate(methods)
        }
        for c, (case, cost) in enumerate(
            zip(cases, (600.1114, 17963.83, 43057.2, 563937.7, 2.4e6), strict=True)
        )
    }
    return study(values, terms=TERMS, marks=MARKS, reused=7)


def test_bold_follows_the_tie_rule_and_the_digits_show_why():
    # 1e-8 in 100 is round-off, and 1e-6 is not. Seven digits would print all three as 100.0000.
    table = study({"x": {"a": [100.0], "b": [100 + 1e-8], "c": [100 + 1e-6]}}).tables()["medians"]
    assert [row[1] for row in table.rows[1:]] == ["100.000000", "100.000000", "100.000001"]
    assert table.bold == {(1, 1), (2, 1)}


def test_rounding_keeps_statements_true():
    tables = study({"x": {"a": [600.0] * 200 + [None]}}).tables()
    row = dict(zip(*tables["summary"].rows, strict=True))
    assert tables["cases"].rows[1][2:] == ["600.0000", "599.9999"]  # The bound is 599.99999.
    assert (row["median gap"], row["success"], row["no result"]) == ("1.24e-02", "0.5%", "1")
    assert (p_figure(0.04999), p_figure(0.05001)) == ("4.99e-02", "5.00e-02")


def test_a_lucky_run_among_failures_is_not_the_best_median():
    table = study({"x": {"a": [1.0, None, None], "b": [2.0, 2.0, 2.0]}}).tables()["medians"]
    assert (table.rows[1:], table.bold) == ([["a", "-"], ["b", "2.000000"]], {(2, 1)})


def test_wins_ties_losses_and_friedman(tmp_path):
    # Five runs all below five others have p = 2/252, and 3 p < 0.05. b and c are equal.
    low, high = [1.0, 2, 3, 4, 5], [6.0, 7, 8, 9, 10]
    write_tables(study({case: {"a": low, "b": high, "c": high} for case in "xy"}), tmp_path)
    rows = (tmp_path / "ranks.csv").read_text("utf-8-sig").splitlines()
    assert rows[:3] == ["method,mean_rank,wins,ties,losses", "a,1.0,4,0,0", "b,2.5,0,2,2"]
    # Friedman's statistic is 3, over the correction for ties 0.75; with 2 degrees of freedom p = exp(-2).
    for name in ("ranks.md", "ranks.tex"):
        assert "Friedman's p = 1.35e-01" in (tmp_path / name).read_text()


def test_critical_difference():
    # Demšar's table 5(a) has q = 1.960, 2.569 and 3.031. With k (k + 1) / 6 blocks, the difference is q.
    found = [critical_difference(2, 4) * 2, critical_difference(4, 30) * 3, critical_difference(8, 12)]
    assert found == pytest.approx([1.960, 2.569, 3.031], abs=1e-3)
    assert alike_groups([1, 1.5, 2, 2.5, 5], 1.2) == [(0, 2), (1, 3)]
    assert "ranks" not in figures_of(study({"x": {"a": [1.0, 2.0], "b": [2.0, 3.0]}}))


def test_terms_and_marks_are_everywhere(tmp_path):
    comparison = study({c: {"hybrid": [1.0], "a_b": [2.0]} for c in "xy"}, terms=TERMS, marks=MARKS, reused=3)
    write_tables(comparison, tmp_path)
    for stem in ("summary", "tests", "ranks", "medians"):
        for suffix, name in ((".md", "hybrid †"), (".tex", r"hybrid $\dagger$")):
            text = (tmp_path / (stem + suffix)).read_text("utf-8")
            assert all(words in text for words in (name, TERMS[0], "local moves"))
    data = json.loads((tmp_path / "results.json").read_text("utf-8"))
    assert [data[key] for key in ("terms", "marks", "reused", "split_hours")] == [TERMS, MARKS, 3, False]
    facts = str(page_of(comparison).facts)
    assert all(words in facts for words in (TERMS[0], MARKS["hybrid"], "3 reused"))
    for draw in figures_of(comparison).values():
        draw(figure := Figure())
        assert figure.findobj(lambda each: hasattr(each, "get_text") and "hybrid †" in each.get_text())


def test_fronts_show_igd_plus_and_the_best_front():
    comparison = study({"x": {"a": [0.8, 0.9, 0.7], "b": [0.5] * 3}}, "hypervolume")
    for run, distance in zip(comparison.runs, [0.1, 0.3, None, None, None, None], strict=True):
        run["igd_plus"] = distance
    comparison.cases[0]["best_front"] = [[599, 0.21]]
    table = comparison.tables()["summary"]
    assert [row[7] for row in table.rows] == ["median IGD+", "0.200", "-"]
    assert {r for r, _ in table.bold} == {1}
    figures_of(comparison)["fronts"](figure := Figure())
    assert figure.axes[0].lines[0].get_xydata().tolist() == [[0.21, 599]]


def test_single_greek_letters_become_symbols():
    assert latex_text("ε-λ --Δ") == r"$\epsilon$-$\lambda$ -{}-$\Delta$"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("awkward", [False, True])
def test_latex_fits_the_page(tmp_path, awkward):
    methods = [
        "W" * 60,
        "[a] \\input{b} #1 ^~ <|> & 5%",
        "*",
        *(f"long_name_of_variant_{k}" for k in range(7)),
    ]
    comparison = large_study(methods, [f"{'M' * 70}{k}" for k in range(5)]) if awkward else large_study()
    write_tables(comparison, tmp_path)
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "tables.tex"]
    subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120, check=True)
    assert not re.findall("Overfull.*", (tmp_path / "tables.log").read_text("latin-1"))


def test_data_frames(monkeypatch):
    pytest.importorskip("pandas")
    comparison = study({"x": {"a": [1.0, 3.0], "b": [4.0, 8.0]}})
    assert comparison.to_frame()["objective"].tolist() == [1, 3, 4, 8]
    assert comparison.to_frame("summary")["mean"].tolist() == [2, 6]
    assert comparison.to_frame("tests")["effect"].tolist() == [1]
    with pytest.raises(dg.InputError, match="did you mean 'summary'"):
        comparison.to_frame("sumary")
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        comparison.to_frame()


def test_frames_of_a_result_and_a_front():
    pytest.importorskip("pandas")
    case = dg.load_case("walters3")
    shared = {"status": Status.FEASIBLE, "gap_tolerance": 0, "method": "", "seconds": 0, "versions": {}}
    shared["units"] = ("a", "b", "c")
    schedule = {"output": np.array([[300.0, 400, 150]]), "on": np.ones((1, 3), bool)}
    result = Result(**shared, **schedule, minimised="cost", _problem=make_problem(case))
    assert result.to_frame().reset_index().to_dict("records") == [{"hour": 1, "a": 300, "b": 400, "c": 150}]
    with pytest.raises(dg.InputError, match="no schedule"):
        replace(result, output=None).to_frame()

    unknown = dict.fromkeys(["lower_bound", "gap", "marginal_abatement_cost", "average_abatement_cost"])
    both = tuple(
        FrontPoint(
            cost=cost, emission=9 - cost, status=Status.FEASIBLE, membership=0.5, **unknown, **schedule
        )
        for cost in (1, 2)
    )
    shared |= {"reference_point": (1, 1), "gas": None, "seed": 0, "evaluations": 0}
    front = Front(**shared, points=both, compromise=1, case=case)
    points = front.to_frame()
    assert points[["cost", "emission", "compromise"]].to_numpy().tolist() == [[1, 8, False], [2, 7, True]]
    assert list(replace(front, points=()).to_frame().columns) == list(points.columns)


def test_a_name_takes_an_installed_font_or_gives_one_warning(tmp_path, monkeypatch, caplog):
    builder = FontBuilder(1000)
    builder.setupGlyphOrder([".notdef", "sign"])
    builder.setupCharacterMap({ord("火"): "sign"})
    builder.setupGlyf({name: TTGlyphPen(None).glyph() for name in (".notdef", "sign")})
    builder.setupHorizontalMetrics({".notdef": (500, 0), "sign": (500, 0)})
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Fire", "styleName": "Regular", "psName": "Fire"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(tmp_path / "fire.ttf")
    own = [font for font in font_manager.fontManager.ttflist if font.name.startswith(("DejaVu", "Last"))]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [str(tmp_path / "fire.ttf")])
    monkeypatch.setattr(fonts, "_families", fonts._families.__wrapped__)
    monkeypatch.setattr(fonts, "_reported", set())

    assert fonts.font_settings("Ζεύς Волга") == {}
    assert b"Fire" in render(lambda figure: figure.suptitle("火"), "svg")
    assert not caplog.records
    for _ in range(2):
        render(lambda figure: figure.suptitle("火水"), "svg")
    assert [message[:33] for message in caplog.messages] == ["No installed font has 水 (U+6C34),"]
