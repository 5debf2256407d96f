"""Wall time to a gap on pglib-uc files: ours, and Egret's tight model on the same HiGHS.

Both times run from reading the file to having the answer, each in a fresh process. Seed 0 is the file as
it is; any other multiplies each hour's demand and reserve by a random factor from 0.97 to 1.03.
"""

import argparse
import json
import logging
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np


def ours(path, gap, time_limit):
    import dispatchgap as dg

    dg.solve(dg.load_case("essiane3"))  # Imports and compiles.
    began = time.perf_counter()
    result = dg.solve(dg.load_case(path), gap=gap, time_limit=time_limit)
    return result.cost, result.lower_bound, time.perf_counter() - began, peak_megabytes()


def egret(path, gap, time_limit):
    from egret.models.unit_commitment import create_tight_unit_commitment_model
    from egret.parsers.pglib_uc_parser import create_ModelData
    from pyomo.contrib.appsi.solvers import Highs

    logging.disable(logging.WARNING)
    began = time.perf_counter()
    data = create_ModelData(str(path))
    model = create_tight_unit_commitment_model(data, network_constraints="copperplate_power_flow")
    solver = Highs()  # Egret's own interface would drop the gap and the time limit.
    solver.config.mip_gap, solver.config.time_limit, solver.config.load_solution = gap, time_limit, False
    found = solver.solve(model)
    seconds = time.perf_counter() - began
    return found.best_feasible_objective, found.best_objective_bound, seconds, peak_megabytes()


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def perturbed(path, seed, folder):
    data = json.loads(path.read_text())
    factors = np.random.default_rng(seed).uniform(0.97, 1.03, data["time_periods"]) if seed else 1
    for key in ("demand", "reserves"):
        data[key] = (factors * np.array(data[key])).tolist()
    copy = Path(folder, path.name)
    copy.write_text(json.dumps(data))
    return copy


def cells(cost, bound, seconds, megabytes):
    return f"{cost or np.nan:.2f} | {bound or np.nan:.2f} | {seconds:.1f} | {megabytes:.0f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--gap", type=float, default=1e-3)
    parser.add_argument("--only-ours", action="store_true")
    parser.add_argument("--time-limit", type=float, default=300)
    arguments = parser.parse_args()
    print("| File | Seed | Cost | Bound | Seconds | MB | Egret's cost | Bound | Seconds | MB | Time ratio |")
    print("| --- " * 11 + "|")
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, max_tasks_per_child=1) as fresh:
        for path in arguments.files:
            for seed in arguments.seeds:
                copy = perturbed(path, seed, folder)
                limits = arguments.gap, arguments.time_limit
                a = fresh.submit(ours, copy, *limits).result()
                b = [np.nan] * 4 if arguments.only_ours else fresh.submit(egret, copy, *limits).result()
                print(f"| {path.stem} | {seed} | {cells(*a)} | {cells(*b)} | {a[2] / b[2]:.2f} |", flush=True)
