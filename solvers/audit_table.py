"""The audit of the bundled claims as Markdown, with our run of the same method beside the five papers'."""

from functools import cache
from statistics import median

import dispatchgap as dg
from dispatchgap.formats.figures import bound_figure, figure
from dispatchgap.formats.published import read_claims
from dispatchgap.formats.tables.markup import TextTable, markdown_table
from dispatchgap.report.study_pages import problem_label, verdicts_text

SEEDS = range(3)
SINGLE = {
    "lambda iteration": "lambda",
    "PSO": "pso",
    "harmony search": "hs",
    "firefly": "firefly",
    "GA": "ga",
}
SINGLE |= {"APPFPA": "appfpa", "weight method": "appfpa"}
FRONTS = {
    "non-dominated sorting": "nsga2",
    "multi-objective GA": "nsga2",
    "corridor observations": "corridor",
}


@cache
def ends(name, demand):
    return dg.solve(dg.load_case(name, demand=demand), objective="compromise", time_limit=20).ends


def our_run(claim):
    """The name of our method, and its value and emission in the median of the seeds."""
    case = claim.load()
    if claim.method in FRONTS:
        fronts = [dg.pareto(case, method=FRONTS[claim.method], seed=seed) for seed in SEEDS]
        best = [front.points[front.compromise] for front in fronts]
        return FRONTS[claim.method], *sorted((point.cost, point.emission) for point in best)[1]
    options = {"objective": "penalty", "penalty": claim.penalty} if claim.kind == "penalty" else {}
    if claim.method == "weight method":
        options = {"objective": "weighted"}
    elif claim.kind == "compromise":
        options = {"objective": "compromise", "ends": ends(claim.case, claim.demand)}
    results = [dg.solve(case, method=SINGLE[claim.method], seed=seed, **options) for seed in SEEDS]
    middle = median(result.objective for result in results)
    result = next(result for result in results if result.objective == middle)
    value = result.objective if claim.objective or claim.cost is None else result.cost
    return SINGLE[claim.method], value, sum(result.emissions.values()) if result.emissions else None


def with_emission(value, emission, finding):
    return figure(value, 8) + (
        f" at {figure(emission, 7)}" if finding.kind == "compromise" and emission else ""
    )


if __name__ == "__main__":
    head = ["Case", "Method", "Verdicts, with amounts", "Claimed", "Recomputed", "Lower bound"]
    papers, others = [[*head, "Our run of the method"]], [head]
    own_sources = {
        claim.source for claim in read_claims() if claim.case == "balaji6" or claim.method in FRONTS
    }
    own_sources |= {claim.source for claim in read_claims() if claim.method in ("harmony search", "firefly")}
    for claim, finding in zip(read_claims(), dg.audit().findings, strict=True):
        row = [problem_label(finding), finding.method + " †" * bool(claim.seen_in) + " ‡" * bool(claim.note)]
        row += [verdicts_text(finding), with_emission(finding.claimed, finding.claimed_emission, finding)]
        row += [figure(finding.recomputed, 8), bound_figure(finding.lower_bound)]
        if claim.source in own_sources:
            name, value, emission = our_run(claim)
            papers.append([*row, f"{name}: {with_emission(value, emission, finding)}"])
        else:
            others.append(row)
    for title, rows in (("The five papers", papers), ("Other literature", others)):
        print(f"### {title}\n\n{markdown_table(TextTable(title, rows, 3))}")
