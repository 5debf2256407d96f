"""Seconds from typing `dispatchgap solve CASE` to its answer, beside another install such as a release.

python solvers/first_run.py [THE OTHER INSTALL'S PYTHON]
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time

COLD_REPEATS, WARM_REPEATS = 3, 7


def seconds(python, cache, case):
    began = time.perf_counter()
    done = subprocess.run(
        [python, "-P", "-m", "dispatchgap", "solve", case, "--json"],
        env={**os.environ, "NUMBA_CACHE_DIR": cache},
        capture_output=True,
        check=True,
        timeout=600,
    )
    elapsed = time.perf_counter() - began
    result = json.loads(done.stdout)
    sides = {each["side"] for each in result["cross_validation"] if each["objective"] is not None}
    if result["status"] != "optimal" or len(sides) != 2:
        sys.exit(f"{case} ended {result['status']}, with schedules from {sorted(sides)}")
    return elapsed


def show(label, times):
    ratio = f" | {times[0] / times[1]:.2f}" if len(times) > 1 else ""
    print(f"| {label} | {' | '.join(f'{each:.1f}' for each in times)}{ratio} |", flush=True)


def measure(label, pythons, case, repeats, folder=None):
    """Print the medians. Without a `folder` of caches, each run starts with an empty one.

    The installs take turns, so that both see the same load on the machine.
    """
    rounds = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as empty:
            rounds.append(
                [seconds(python, f"{folder or empty}/{k}", case) for k, python in enumerate(pythons)]
            )
    show(label, [statistics.median(times) for times in zip(*rounds, strict=True)])


if __name__ == "__main__":
    pythons = [sys.executable, *sys.argv[1:2]]
    columns = ["Run", "Seconds", "The other install", "Ratio"][: 2 * len(pythons)]
    print(f"| {' | '.join(columns)} |\n|{' --- |' * len(columns)}")
    for case in ("balaji6", "walters3", "basu5"):
        measure(f"{case}, empty cache", pythons, case, COLD_REPEATS)
    with tempfile.TemporaryDirectory() as folder:
        for k, python in enumerate(pythons):
            for case in ("basu5", "balaji6"):
                seconds(python, f"{folder}/{k}", case)
        for case in ("balaji6", "basu5"):
            measure(f"{case}, full cache", pythons, case, WARM_REPEATS, folder)
