"""Demšar's critical-difference diagram."""

import math

from matplotlib.figure import Figure

from dispatchgap.report.plots.style import COLOURS, MARK_NOTE, method_label
from dispatchgap.study.comparison import Comparison
from dispatchgap.study.statistics import SIGNIFICANT, alike_groups
from dispatchgap.study.tables import p_figure


def draw_ranks(comparison: Comparison, figure: Figure) -> None:
    """The methods on a scale of mean rank. A bar joins those that Nemenyi's test cannot tell apart."""
    ranks = comparison.ranks
    methods = sorted(ranks["mean_ranks"], key=ranks["mean_ranks"].get)
    means = [ranks["mean_ranks"][method] for method in methods]
    difference = ranks["critical_difference"]
    groups = alike_groups(means, difference)
    count = len(methods)
    on_left = math.ceil(count / 2)
    # Heights are in lines of text, downwards from the scale at 0.
    first_name = 1.2 + 0.5 * len(groups)
    bottom = first_name + on_left
    margin = 0.04 * count
    left = 1 - margin
    right = max(count, 1 + difference) + margin

    figure.set_size_inches(7.5, 1.3 + 0.22 * bottom)
    axes = figure.subplots()
    axes.set(xlim=(left, right), ylim=(bottom, -2.8))
    axes.set_axis_off()
    axes.plot([1, count], [0, 0], color="black", lw=0.8)
    for tick in range(1, count + 1, math.ceil(count / 16)):
        axes.plot([tick, tick], [0, -0.25], color="black", lw=0.8)
        axes.text(tick, -0.4, str(tick), ha="center", va="bottom")
    axes.plot([1, 1 + difference], [-1.7, -1.7], "|-", color="black", lw=1)
    axes.text(1 + difference / 2, -1.9, f"critical difference {difference:.2f}", ha="center", va="bottom")
    for k, (method, mean) in enumerate(zip(methods, means, strict=True)):
        is_left = k < on_left
        height = first_name + (k if is_left else count - 1 - k)
        end = left if is_left else right
        axes.plot([mean, mean, end], [0, height, height], color="0.35", lw=0.8)
        name = f" {method_label(method, comparison.marks, 30)} ({mean:.2f}) "
        axes.text(end, height, name, ha="right" if is_left else "left", va="center")
    for k, (first, last) in enumerate(groups):
        ends = [means[first] - margin / 6, means[last] + margin / 6]
        axes.plot(ends, [0.6 + 0.5 * k] * 2, color=COLOURS[0], lw=3)

    caption = f"Mean rank over {ranks['block_count']} cases; 1 is best."
    if ranks["p"] is not None:
        caption += f" Friedman's p = {p_figure(ranks['p'])}."
    caption += f"\nA bar joins methods that Nemenyi's test at {SIGNIFICANT} does not tell apart."
    if comparison.marks:
        caption += f"   {MARK_NOTE}"
    figure.supxlabel(caption, size=9)
