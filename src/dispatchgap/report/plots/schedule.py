"""Figures of one solve."""

import math
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dispatchgap.case import Case
from dispatchgap.check import check, fuel_cost
from dispatchgap.problem import Flags, Floats
from dispatchgap.report.plots.style import COLOURS, GREY, label, legend, log_ticks, panels
from dispatchgap.result import Result

_NAMED = 40
"""The most unit names on an axis."""
_CURVES = 12
"""The most cost curves in a figure."""


def draw_dispatch(result: Result, figure: Figure) -> None:
    """Stacked outputs with the demand. A case of one hour gets a bar per unit, drawn within its limits."""
    case = result.case
    output, _ = _schedule(result)
    axes = figure.subplots()
    if case.hours == 1:
        places = np.arange(len(case.units))
        low, high = np.array([unit.limits(0) for unit in case.units]).T
        axes.bar(places, high - low, 0.8, low, color="0.88", label="range while running")
        axes.bar(places, output[0], 0.45, color=COLOURS[0], label="output")
        _name_units(axes, result, across=True)
        axes.set_title(f"{label(case.name or 'case')}: dispatch of {case.demand[0]:g} MW")
        legend(figure, *axes.get_legend_handles_labels())
    else:
        edges = np.arange(case.hours + 1) + 0.5
        ends = np.zeros((2, case.hours))  # Of the stacks above and below 0.
        handles = []
        names = []
        for k, (name, band) in enumerate(_bands(result, output)):
            fill = partial(axes.stairs, edges=edges, fill=True, color=COLOURS[k % len(COLOURS)], lw=0)
            parts = np.array([band.clip(min=0), band.clip(max=0)])
            handles.append(fill(ends[0] + parts[0], baseline=ends[0]))
            if parts[1].any():
                fill(ends[1] + parts[1], baseline=ends[1])
            names.append(name)
            ends = ends + parts
        handles.append(axes.stairs(case.demand, edges, baseline=None, color="black", lw=1.3))
        legend(figure, handles[::-1], ["demand", *names[::-1]])
        _hours(axes, case)
        axes.set_title(f"{label(case.name or 'case')}: dispatch")
    axes.set_ylabel("MW")
    if any(unit.p_min < 0 for unit in case.units):
        axes.axhline(0, color=GREY, lw=0.6)
    else:
        axes.set_ylim(bottom=0)


def _bands(result: Result, output: Floats) -> list[tuple[str, Floats]]:
    """A band per unit, largest energy first. Many units are merged into bands of about equal energy."""
    energy = np.abs(output).sum(axis=0)
    order = [i for i in np.argsort(-energy, kind="stable").tolist() if energy[i] > 0]
    if len(order) <= len(COLOURS):
        return [(result.units[i], output[:, i]) for i in order]
    shares = (np.cumsum(energy[order]) - energy[order]) / energy.sum()
    groups = np.split(order, np.flatnonzero(np.diff((shares * len(COLOURS)).astype(int))) + 1)
    bands = []
    for group in groups:
        name = result.units[group[0]]
        if len(group) > 1:
            name += f" and {len(group) - 1} more"
        bands.append((name, output[:, group].sum(axis=1)))
    return bands


def draw_hourly(result: Result, figure: Figure) -> None:
    case = result.case
    checked = check(case, *_schedule(result))
    series = {label("Cost", case.currency): checked.hourly_cost}
    for k, gas in enumerate(case.gases[:5]):
        series[label(gas, case.emission_units.get(gas, ""))] = checked.unit_emissions[:, :, k].sum(axis=1)
    if case.losses:
        series["Losses (MW)"] = checked.losses
    if result.prices:
        series["Price, per MWh"] = np.array(result.prices, dtype=float)
    for axes, (name, values) in zip(panels(figure, len(series), 2), series.items(), strict=True):
        axes.bar(np.arange(case.hours) + 1, values, 0.85, color=COLOURS[0])
        axes.set_title(name)
        _hours(axes, case)


def draw_commitment(result: Result, figure: Figure) -> None:
    case = result.case
    output, on = _schedule(result)
    figure.set_size_inches(7.5, min(1.6 + 0.16 * len(case.units), 8.5))
    load = np.where(on, np.abs(output) / [max(unit.p_max, -unit.p_min) or 1 for unit in case.units], np.nan)
    colours = LinearSegmentedColormap.from_list("load", ["#b9dcf2", "#003a5c"])
    extent = (0.5, case.hours + 0.5, len(case.units) - 0.5, -0.5)
    axes = figure.subplots()
    image = axes.imshow(
        load.T, colours, vmin=0, vmax=1, aspect="auto", interpolation="nearest", extent=extent
    )
    figure.colorbar(image, label="share of the largest output; white is off", aspect=30)
    _name_units(axes, result, across=False)
    _hours(axes, case)
    axes.set_title(f"{label(case.name or 'case')}: commitment")


def draw_curves(result: Result, figure: Figure) -> None:
    """The cost curves of the units that produce most. Zones are shaded, and each running hour is a point."""
    case = result.case
    output, on = _schedule(result)
    shown = sorted(np.argsort(-np.abs(output).sum(axis=0), kind="stable")[:_CURVES].tolist())
    for axes, i in zip(panels(figure, len(shown), 3 if len(shown) < 10 else 4), shown, strict=True):
        unit = case.units[i]
        running = output[on[:, i], i].tolist()
        for fuel in unit.fuel_ranges:
            # Just inside its ends, since on a boundary the neighbouring fuel may count.
            shares = np.linspace(1e-9, 1 - 1e-9, 600 if fuel.cost.has_valve_points else 40)
            P = (fuel.p_min + shares * (fuel.p_max - fuel.p_min)).tolist()
            axes.plot(P, [fuel_cost(unit, p) for p in P], color=COLOURS[0], lw=1.1)
        for zone in unit.prohibited_zones:
            axes.axvspan(*zone, color="0.88", lw=0)
        axes.plot(running, [fuel_cost(unit, p) for p in running], "o", ms=4, color=COLOURS[5])
        axes.set_title(label(unit.name))
    figure.supxlabel("Output (MW)", size=9)
    figure.supylabel(label("Cost per hour", case.currency), size=9)
    title = "Cost curves and operating points"
    if len(shown) < len(case.units):
        title += f", for the {len(shown)} of {len(case.units)} units that produce most"
    figure.suptitle(title, size=10)


def draw_convergence(result: Result, figure: Figure) -> None:
    seconds, best, bound = np.array(
        [*result.trace, (result.seconds, result.objective, result.lower_bound)], dtype=float
    ).T
    values, gaps = panels(figure, 2)
    values.step(seconds, best, where="post", color=COLOURS[0], marker=".", label="best schedule")
    values.step(seconds, bound, where="post", color=COLOURS[5], marker=".", ls="--", label="lower bound")
    # The first values are far from the optimum. An axis that showed them would hide the later changes.
    if result.objective is not None and result.lower_bound is not None and not result.ends:
        margin = max(3 * (result.objective - result.lower_bound), 0.01 * abs(result.objective), 1e-9)
        values.set_ylim(result.lower_bound - margin, result.objective + margin)
    values.set(title="Objective", xlabel="Seconds", xlim=(0, None))
    values.legend()
    gap = (best - bound) / (1 if result.ends else np.maximum(np.abs(best), 1e-300))
    gaps.step(seconds, np.maximum(gap, 1e-12), where="post", color="black", marker=".")
    gaps.axhline(max(result.gap_tolerance, 1e-12), color=GREY, ls="--")
    gaps.set(title="Gap, down to 1e-12, and its tolerance", xlabel="Seconds", xlim=values.get_xlim())
    log_ticks(gaps, "y")


def _schedule(result: Result) -> tuple[Floats, Flags]:
    assert result.output is not None and result.on is not None
    return result.output, result.on


def _hours(axes: Axes, case: Case) -> None:
    name = "Hour" if case.period_hours == 1 else f"Period of {case.period_hours:g} h"
    axes.set(xlabel=name, xlim=(0.5, case.hours + 0.5))
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))


def _name_units(axes: Axes, result: Result, *, across: bool) -> None:
    """Label an axis with the units' names. With many units, only every n-th is named."""
    places = range(0, len(result.units), math.ceil(len(result.units) / _NAMED))
    names = [label(result.units[i])[:20] for i in places]
    if across:
        axes.set_xticks(places, names, rotation=90 if sum(map(len, names)) > 40 else 0)
    else:
        axes.set_yticks(places, names, size=8)
