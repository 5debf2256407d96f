"""Gap, time and peak memory of `solve` on variants of the bundled cases, large and small."""

import argparse
import resource
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import dispatchgap as dg
from dispatchgap.formats.figures import bound_figure, figure, gap_figure


def scaled(name, hours=1, units=1, noise=0.0):
    """The case with its day repeated and its units copied, each cost coefficient off by up to `noise`."""
    data, rng = dg.load_case(name).model_dump(), np.random.default_rng(0)
    data["demand"] = [units * demand for demand in data["demand"]] * hours
    data["units"] = [
        {
            **unit,
            "name": f"{unit['name']}.{copy}",
            "cost": {term: value * (1 + rng.uniform(-noise, noise)) for term, value in unit["cost"].items()},
        }
        for copy in range(units)
        for unit in data["units"]
    ]
    return dg.load_case(data)


def slices(losses):
    """Three neighbouring units of basu5 or basu10 over four hours, at their share of the demand."""
    for name, first, hour in ((n, i, t) for n in ("basu5", "basu10") for i in (0, 1, 2) for t in (0, 8, 16)):
        data, chosen = dg.load_case(name).model_dump(), slice(first, first + 3)
        share = sum(u["p_max"] for u in data["units"][chosen]) / sum(u["p_max"] for u in data["units"])
        data["units"] = data["units"][chosen]
        data["losses"] = {"B": [row[chosen] for row in data["losses"]["B"][chosen]]} if losses else None
        yield dg.load_case(data, demand=[0.9 * share * demand for demand in data["demand"][hour : hour + 4]])


VARIANTS = {
    "basu5-lossless": lambda: ([dg.load_case("basu5", losses=False)], 60),
    "3x4": lambda: (slices(False), 10),
    "3x4-losses": lambda: (slices(True), 10),
    "sinha40-400-units": lambda: ([scaled("sinha40", units=10, noise=0.01)], 10),
    "ded10-100-units": lambda: ([scaled("ded10", units=10)], 120),
    "ded10-240-hours": lambda: ([scaled("ded10", hours=10)], 120),
}


def measure(name):
    cases, time_limit = VARIANTS[name]()
    results = [dg.solve(case, time_limit=time_limit) for case in cases]
    worst = max(results, key=lambda result: result.gap or 0)
    cells = [
        name,
        f"{sum(r.status == 'optimal' for r in results)} of {len(results)}",
        figure(worst.objective),
    ]
    cells += [
        bound_figure(worst.lower_bound),
        gap_figure(worst.gap),
        f"{max(r.seconds for r in results):.1f}",
    ]
    return [*cells, f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("variants", nargs="*", default=list(VARIANTS))
    print(
        "| Variant | Optimal | Schedule | Bound | Worst gap | Most seconds | Peak MB |\n" + "| --- " * 7 + "|"
    )
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as fresh_process:
        for cells in fresh_process.map(measure, parser.parse_args().variants):
            print("|", " | ".join(cells), "|", flush=True)
