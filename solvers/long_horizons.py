"""Solve a year of varied hours: one case whose hours are independent, and one with commitment.

    python solvers/long_horizons.py [CASE ...] [--hours 8760] [--seconds S] [--method auto] [--threads N]

Each case runs in a process of its own, so that the peak memory is its own. That needs Linux or macOS.
"""

import argparse
import resource
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import dispatchgap as dg

SECONDS = {"belmadani6": 60.0, "kazarlis10": 120.0}


def varied(name, hours, seed=0):
    """A bundled case's day, repeated, times a factor for the season, one for the day and one for the hour.

    The factors are at most 1, so the units can serve every hour. A case of one hour gets a daily wave.
    """
    data = dg.load_case(name).model_dump(exclude_unset=True)
    rng = np.random.default_rng(seed)
    t = np.arange(hours)
    season = 0.93 + 0.07 * np.cos(2 * np.pi * t / 8760)
    day = rng.uniform(0.92, 1, hours // 24 + 1)[t // 24]
    factor = season * day * rng.uniform(0.98, 1, hours)
    if len(data["demand"]) == 1:
        factor *= 0.92 + 0.08 * np.sin(2 * np.pi * t / 24)
    for key in ("demand", "reserve"):
        if data.get(key):
            data[key] = (np.resize(data[key], hours) * factor).tolist()
    return dg.load_case(data)


def row(name, hours, seconds, method, threads):
    result = dg.solve(varied(name, hours), method=method, time_limit=seconds, threads=threads)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    cells = [
        name,
        result.status,
        shown(result.cost, ".2f"),
        shown(result.lower_bound, ".2f"),
        shown(result.gap, ".2g"),
        sum(price is not None for price in result.prices or ()),
        f"{result.seconds:.1f}",
        f"{peak:.0f}",
    ]
    return f"| {' | '.join(map(str, cells))} |"


def shown(number, form):
    return "none" if number is None else format(number, form)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", default=list(SECONDS))
    parser.add_argument("--hours", type=int, default=8760)
    parser.add_argument("--seconds", type=float)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--threads", type=int)
    given = parser.parse_args()
    print("| Case | Status | Cost | Bound | Gap | Hours with a price | Seconds | Peak MB |")
    print("| --- " * 8 + "|")
    for name in given.cases:
        seconds = given.seconds or SECONDS.get(name, 60.0)
        with ProcessPoolExecutor(1) as process:
            print(process.submit(row, name, given.hours, seconds, given.method, given.threads).result())


if __name__ == "__main__":
    main()
