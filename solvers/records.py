"""The records in docs/proofs.md: solve each bundled case with a proof, and then verify the proofs."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from gap_table import best_published, show

import dispatchgap as dg
from dispatchgap.formats.figures import bound_figure, figure, gap_figure

HEADINGS = [
    "Case",
    "Schedule",
    "Verified bound",
    "Verified gap",
    "Best published",
    "Options",
    "Solve, s",
    "Verify, s",
    "MB",
]


def solved(name, folder, options):
    """Writes the proof and the schedule. Returns the options that are not defaults, and the result."""
    case = dg.load_case(name)
    result = dg.solve(case, proof=folder / f"{name}.proof", **options)
    result.save(folder / f"{name}.csv")
    return " ".join(f"`--{key.replace('_', '-')} {value:g}`" for key, value in options.items()), result


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the proofs and the schedules")
    parser.add_argument("cases", nargs="*", default=dg.case_names())
    parser.add_argument("--time-limit", type=float)
    parser.add_argument("--proof-time", type=float)
    given = parser.parse_args()
    options = {key: value for key in ("time_limit", "proof_time") if (value := getattr(given, key))}
    given.folder.mkdir(exist_ok=True)
    solves = [solved(name, given.folder, options) for name in given.cases]
    show(HEADINGS)
    show(["---"] * len(HEADINGS))
    with ProcessPoolExecutor() as pool:
        checks = pool.map(
            dg.verify, [result.case for _, result in solves], [result.proof for _, result in solves]
        )
        for name, (flags, result), found in zip(given.cases, solves, checks, strict=True):
            assert found.verified, f"{name}: {found.reason}"
            numbers = [figure(found.objective), bound_figure(found.lower_bound), gap_figure(found.gap)]
            sizes = [
                f"{result.seconds:.1f}",
                f"{found.seconds:.1f}",
                f"{Path(result.proof).stat().st_size / 1e6:.2f}",
            ]
            show([name, *numbers, best_published(name, found.lower_bound), flags, *sizes])


if __name__ == "__main__":
    main()
