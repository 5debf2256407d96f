"""Figures of a comparison, with a panel per case, and of an audit."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dispatchgap.audit.claims import Audit
from dispatchgap.report.plots.style import (
    COLOURS,
    MARK_NOTE,
    hide_round_off,
    label,
    legend,
    log_ticks,
    method_label,
    panels,
)
from dispatchgap.study.comparison import Comparison
from dispatchgap.study.runs import Record

_MOST_PANELS = 48
_BEST_FRONT: dict[str, Any] = {"color": "black", "ls": "", "marker": ".", "ms": 2, "zorder": 1}
_FLOOR = 1e-9
"""Gaps are drawn no smaller, since the scale is logarithmic."""


def draw_convergence(comparison: Comparison, figure: Figure) -> None:
    """Each method's median gap, with the band between its quartiles."""
    for axes, case in _cases(comparison, figure):
        for k, method in enumerate(comparison.methods):
            runs = [run for run in comparison.of(case["case"], method) if run["history"]]
            if runs:
                counts = np.geomspace(
                    max(r["history"][0][0] for r in runs), max(r["evaluations"] for r in runs), 80
                )
                curves = [np.array(run["history"]).T for run in runs]
                best = [
                    values[np.searchsorted(at, counts * (1 + 1e-9), "right") - 1] for at, values in curves
                ]
                low, middle, high = np.quantile(_gaps(np.array(best), case), [0.25, 0.5, 0.75], axis=0)
                axes.fill_between(counts, low, high, color=_line(k)["color"], alpha=0.13, lw=0)
                axes.plot(counts, middle, **_line(k))
            elif finals := _finals(comparison, case, method):  # Without a history, draw a horizontal line.
                axes.axhline(float(np.median(_gaps(finals, case))), lw=0.8, **_line(k))
        log_ticks(axes, "x")
        log_ticks(axes, "y")
    _label_all(comparison, figure, "Evaluations", "Gap to the lower bound: median and quartiles")


def draw_boxes(comparison: Comparison, figure: Figure) -> None:
    fronts = comparison.measure == "hypervolume"
    methods = comparison.methods
    for axes, case in _cases(comparison, figure):
        finals = [_finals(comparison, case, method) for method in methods]
        drawn = axes.boxplot(
            [v if fronts else _gaps(v, case) for v in finals],
            patch_artist=True,
            medianprops={"color": "black"},
            flierprops={"ms": 3},
        )
        for k, box in enumerate(drawn["boxes"]):
            box.set(facecolor=_line(k)["color"], alpha=0.6)
        slanted: dict[str, Any] = {"rotation": 35, "ha": "right"} if sum(map(len, methods)) > 14 else {}
        names = [method_label(method, comparison.marks, 24) for method in methods]
        axes.set_xticks(range(1, len(methods) + 1), names, **slanted)
        if fronts:
            hide_round_off(axes, "y")
        else:
            log_ticks(axes, "y")
    figure.supylabel("Hypervolume" if fronts else "Final gap to the lower bound", size=9)
    if comparison.marks:
        figure.supxlabel(MARK_NOTE, size=9)


def draw_profiles(comparison: Comparison, figure: Figure) -> None:
    """The share of runs that have come within the target by each time."""
    for axes, case in _cases(comparison, figure):
        cells = [comparison.of(case["case"], method) for method in comparison.methods]
        times = [sorted(run["seconds_to_target"] for run in runs if run["success"]) for runs in cells]
        last = 1.2 * max([1e-3, *(run["seconds"] or 0 for runs in cells for run in runs)])
        first = max(0.7 * min([last / 10, *(each[0] for each in times if each)]), 1e-7)
        for k, (runs, reached) in enumerate(zip(cells, times, strict=True)):
            shares = 100 * np.array([0, *range(1, len(reached) + 1), len(reached)]) / max(len(runs), 1)
            axes.step([first, *reached, last], shares, where="post", **_line(k))
        axes.set(ylim=(-3, 103), xlim=(first, last))
        log_ticks(axes, "x")
    _label_all(comparison, figure, "Seconds", f"Runs within {comparison.target:g} of the best known (%)")


def draw_fronts(comparison: Comparison, figure: Figure) -> None:
    """Each method's run of median hypervolume, and the best known front."""
    others = {}
    for axes, case in _cases(comparison, figure):
        if case.get("best_front"):
            costs, emissions = np.array(case["best_front"]).T
            (others["best known front"],) = axes.plot(emissions, costs, **_BEST_FRONT)
        for k, method in enumerate(comparison.methods):
            runs = [run for run in comparison.of(case["case"], method) if run["front"]]
            if runs:
                runs.sort(key=lambda run: run["hypervolume"])
                costs, emissions = np.array(runs[len(runs) // 2]["front"]).T
                axes.plot(emissions, costs, **_dots(k))
        hide_round_off(axes, "x")
        hide_round_off(axes, "y")
        axes.locator_params(axis="x", nbins=3)
    _label_all(comparison, figure, "Emission", "Cost, in the median run", _dots, others)


def draw_audit(audit: Audit, figure: Figure) -> None:
    """How far each claim lies above the lower bound. A claim to the left of 0 is impossible."""
    verdicts = ("infeasible", "below_bound", "mispriced", "dominated", "suboptimal", "undecided", "confirmed")
    markers = dict(zip(verdicts, "Xv^DsPo", strict=True))
    colours = dict(zip(verdicts, (COLOURS[k] for k in (8, 5, 3, 1, 0, 4, 2)), strict=True))
    cases = list(dict.fromkeys(each.case for each in audit.findings))
    axes = figure.subplots()
    used = {}
    figure.set_size_inches(7.5, 1.6 + 0.33 * min(len(cases), 60))
    for k, each in enumerate(audit.findings):
        if each.claimed is not None and each.lower_bound:
            verdict = next(verdict for verdict in verdicts if verdict in each.verdicts)
            x = 100 * (each.claimed - each.lower_bound) / abs(each.lower_bound)
            y = cases.index(each.case) + 0.1 * (k % 5 - 2)
            (used[verdict],) = axes.plot(x, y, markers[verdict], color=colours[verdict], ms=5, alpha=0.85)
    axes.axvline(0, color="black", lw=0.8)
    axes.set_xscale("symlog", linthresh=0.01)
    axes.autoscale(axis="x")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_yticks(range(len(cases)), list(map(label, cases)))
    axes.set(xlabel="Claim above the lower bound (%), on this case's data", ylim=(len(cases) - 0.4, -0.6))
    axes.grid(axis="y", color="0.92")
    legend(figure, [used[v] for v in verdicts if v in used], [v for v in verdicts if v in used])


def _cases(comparison: Comparison, figure: Figure) -> Iterator[tuple[Axes, Record]]:
    shown = comparison.cases[:_MOST_PANELS]
    if len(shown) < len(comparison.cases):
        figure.suptitle(f"The first {len(shown)} of {len(comparison.cases)} cases", size=10)
    for axes, case in zip(panels(figure, len(shown)), shown, strict=True):
        title = label(case["case"])
        if case["lower_bound"] is None and comparison.measure == "objective":
            title += ", to the best known"
        axes.set_title(title)
        yield axes, case


def _finals(comparison: Comparison, case: Record, method: str) -> list[float]:
    return [run[comparison.measure] for run in comparison.of(case["case"], method) if run["status"] == "done"]


def _gaps(values: Any, case: Record) -> Any:
    values = np.asarray(values)
    reference = case["best_known"] if case["lower_bound"] is None else case["lower_bound"]
    size = 1 if case["ends"] else np.maximum(np.abs(values), 1e-300)
    return np.maximum((values - (reference or 0)) / size, _FLOOR)


def _line(k: int) -> dict[str, Any]:
    """The style of method k. The dashes tell methods apart in a greyscale print."""
    return {"color": COLOURS[k % len(COLOURS)], "ls": ("-", "--", "-.")[k % 3]}


def _dots(k: int) -> dict[str, Any]:
    """Markers without a line, since a front may have no schedule between two points."""
    return _line(k) | {"ls": "", "marker": "ox^+sv"[k % 6], "ms": 4.5, "mfc": "none"}


def _label_all(
    comparison: Comparison,
    figure: Figure,
    across: str,
    up: str,
    style: Callable[[int], dict[str, Any]] = _line,
    others: dict[str, Line2D] | None = None,
) -> None:
    figure.supxlabel(across, size=9)
    figure.supylabel(up, size=9)
    entries = [
        (method_label(method, comparison.marks), Line2D([], [], **style(k)))
        for k, method in enumerate(comparison.methods)
    ]
    entries += (others or {}).items()
    if comparison.marks:
        entries.append((MARK_NOTE, Line2D([], [], ls="")))
    legend(figure, [line for _, line in entries], [name for name, _ in entries])
