"""The front as a figure fit for print."""

import io
from itertools import cycle
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dispatchgap.errors import InputError, printable
from dispatchgap.formats.files import PLOT_SUFFIXES, require_writable, write_atomically
from dispatchgap.formats.published import published_points
from dispatchgap.pareto.front import Front
from dispatchgap.report.figures import emission_unit

# Users' text is never read as mathematics, and ticks show whole values.
_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "font.size": 9,
    "pdf.fonttype": 42,
}


def plot_front(front: Front, path: Path) -> None:
    require_writable(path, PLOT_SUFFIXES)
    if front.compromise is None:
        raise InputError(f"{path}: the front is {front.status} and has no points to draw")
    case, best, data = front.case, front.points[front.compromise], io.BytesIO()
    with rc_context(_STYLE):
        figure = Figure(figsize=(7.5, 4.5), layout="constrained")
        axes = figure.subplots()
        axes.plot(
            [p.emission for p in front.points],
            [p.cost for p in front.points],
            "o",
            ms=4,
            color="#0072b2",
            label=f"{front.method} front",
        )
        axes.plot(best.emission, best.cost, "*", ms=14, color="#d55e00", mfc="none", label="best compromise")
        _draw_published(axes, front)
        _shade_impossible(axes, front)
        axes.set_title(printable(f"{case.name or 'case'}: cost against emission"))
        axes.set_xlabel(
            _labelled(
                "Emission" if front.gas is None else f"{front.gas} emission", emission_unit(case, front.gas)
            )
        )
        axes.set_ylabel(_labelled("Cost", case.currency))
        axes.locator_params(axis="x", nbins=6)
        figure.legend(loc="outside right upper", frameon=False)
        figure.savefig(data, format=path.suffix.lower()[1:], dpi=200)
    write_atomically(path, data.getvalue())


def _draw_published(axes: Axes, front: Front) -> None:
    points = published_points(front.case, front.gas)
    for method, marker in zip(dict.fromkeys(point.method for point in points), cycle("s^Dvx+<>p")):
        costs, emissions = zip(*((p.cost, p.emission) for p in points if p.method == method), strict=True)
        axes.plot(
            emissions, costs, marker, ms=5, color="black", mfc="none", mew=0.8, label=f"published: {method}"
        )


def _shade_impossible(axes: Axes, front: Front) -> None:
    """Each point rules out what is cleaner than it and cheaper than its bound, which gives a staircase."""
    corners = [(p.emission, p.lower_bound) for p in front.points if p.lower_bound is not None]
    if not corners:
        return
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    bottom = min(bottom, corners[0][1] - 0.04 * (top - bottom))
    edge = left if front.emission_bound is None else max(front.emission_bound, left)
    emissions = [*(emission for emission, _ in corners), edge, left]
    bounds = [*(bound for _, bound in corners), top, top]
    axes.fill_between(
        emissions, bottom, bounds, step="post", fc="0.88", ec="0.55", lw=0.6, label="no schedule exists"
    )
    axes.set(xlim=(left, right), ylim=(bottom, top))


def _labelled(name: str, unit: str) -> str:
    return printable(f"{name} ({unit})" if unit else name)
