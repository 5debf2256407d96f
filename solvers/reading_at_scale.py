"""How the time and the memory of reading grow with ten times the rows. Linear growth is 10."""

import logging
import tempfile
import time
import tracemalloc
from pathlib import Path

import dispatchgap as dg

ROWS = 1500


def readers(folder, rows):
    def write(name, text):
        Path(folder, name).write_text(text)
        return Path(folder, name)

    lines = [f"G{k},{10 + k % 7},{300 + k},0.00{k + 1},7.{k},{500 + k}\n" for k in range(rows)]
    table = write("units.csv", "Unit,Pmin,Pmax,a,b,c\n" + "".join(lines))
    pasted = write("units.txt", table.read_text().replace(",", " "))
    for name in ("case.xlsx", "case.json"):
        dg.save_case(dg.load_case(table, demand=1000), Path(folder, name))
    generators, costs = "1 0 0 0 0 1 100 1 90 5;\n" * rows, "2 0 0 3 0.1 9 5;\n" * rows
    matpower = write("case.m", f"mpc.bus = [1 3 50];\nmpc.gen = [{generators}];\nmpc.gencost = [{costs}];")
    demand = write("load.csv", "hour,load\n" + "".join(f"{t + 1},850.5\n" for t in range(rows)))
    schedule = write("schedule.csv", "G1,G2,G3\n" + "300.25,400,150.25\n" * rows)
    long = dg.load_case("walters3", demand=demand)
    return {
        "units, CSV": lambda: dg.load_case(table, demand=1000),
        "units, pasted": lambda: dg.load_case(pasted, demand=1000),
        "units, workbook": lambda: dg.load_case(Path(folder, "case.xlsx")),
        "units, JSON": lambda: dg.load_case(Path(folder, "case.json")),
        "units, MATPOWER": lambda: dg.load_case(matpower),
        "demand": lambda: dg.load_case("walters3", demand=demand),
        "schedule": lambda: dg.load_schedule(long, schedule),
    }


def measure(read):
    seconds = []
    for _ in range(5):
        began = time.process_time()
        read()
        seconds.append(time.process_time() - began)
    tracemalloc.start()
    read()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return sorted(seconds)[2], peak


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print(f"| Rows of | Seconds for {10 * ROWS:,} | Time, over {ROWS:,} | Memory, over {ROWS:,} |")
    print("| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as ten:
        large = readers(ten, 10 * ROWS)
        for name, read in readers(one, ROWS).items():
            a, b = measure(read), measure(large[name])
            print(f"| {name} | {b[0]:.2f} | {b[0] / a[0]:.1f} | {b[1] / a[1]:.1f} |", flush=True)
