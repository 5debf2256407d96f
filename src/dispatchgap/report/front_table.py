"""A front as a terminal table."""

from rich.console import Console

from dispatchgap.pareto.front import Front
from dispatchgap.report.figures import bound_figure, emission_unit, figure, gap_figure
from dispatchgap.report.layout import COLOURS, print_facts, table, text
from dispatchgap.result import Status


def print_front(console: Console, front: Front) -> None:
    case, emitted = front.case, "emission" if front.gas is None else f"{front.gas} emission"
    size = f"{len(case.units)} unit(s), {case.hours} hour(s)"
    console.print(text(f"{case.name or 'case'}: {size}, cost against {emitted} by {front.method}\n", "bold"))
    facts = [("status", _status(front))]
    if front.compromise is not None and front.ends:
        best, unit = front.points[front.compromise], emission_unit(case, front.gas)
        console.print(table(_rows(front)), "")
        facts += [
            (
                "compromise",
                f"point {front.compromise}: {figure(best.cost)} {case.currency}".strip()
                + f", {figure(best.emission)} {unit}",
            ),
            (
                "hypervolume",
                f"{figure(front.hypervolume, 6)}, up to {front.reference_point} on the scale of the ends",
            ),
            ("ends", ",".join(map(figure, front.ends.values()))),
        ]
        if front.emission_bound is not None:
            facts.append(("emission bound", f"{bound_figure(front.emission_bound)} {unit}"))
    if front.diagnosis:
        facts.append(("diagnosis", front.diagnosis))
    facts.append(("time", f"{front.seconds:.2f} s, {front.evaluations} evaluations, seed {front.seed}"))
    print_facts(console, facts + [("note", note) for note in front.notes], COLOURS[front.status])


def _status(front: Front) -> str:
    if not front.points:
        return str(front.status)
    proved = sum(point.status is Status.OPTIMAL for point in front.points)
    within = f"{proved} proved within a gap of {front.gap_tolerance:g}"
    return f"{front.status} ({len(front.points)} checked point(s), {within})"


def _rows(front: Front) -> list[list[str]]:
    bounded = any(point.lower_bound is not None for point in front.points)
    rows = [
        [
            "point",
            "cost",
            "emission",
            *["lower bound", "gap", "marginal abatement cost"] * bounded,
            *["abatement cost to next"] * (not bounded),
        ]
    ]
    for k, point in enumerate(front.points):
        rest = [
            bound_figure(point.lower_bound),
            gap_figure(point.gap),
            figure(point.marginal_abatement_cost, 5),
        ]
        rows.append(
            [
                f"{k} *" if k == front.compromise else str(k),
                figure(point.cost),
                figure(point.emission),
                *(rest if bounded else [figure(point.average_abatement_cost, 5)]),
            ]
        )
    return rows
