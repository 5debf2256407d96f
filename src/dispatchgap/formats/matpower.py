"""MATPOWER case files. They are programs, but only their three tables of plain numbers are read."""

import logging
import math
import re
from itertools import pairwise
from typing import Any

from dispatchgap.errors import InputError
from dispatchgap.formats.tables.labels import POLYNOMIAL

logger = logging.getLogger(__name__)

_WIDTHS = {"bus": 3, "gen": 10, "gencost": 5}
_ISOLATED = 4


def is_matpower(text: str) -> bool:
    return bool(re.search(r"^[ \t]*\w+\.(gen|bus)[ \t]*=[ \t]*\[", text, re.M))


def read_matpower(origin: str, text: str) -> dict[str, Any]:
    """One hour, with the load of all buses and the units that are in service. Unit k is named Gk."""
    code = re.sub(r"\.\.\..*\n", " ", re.sub(r"[%#].*", "", _without_block_comments(text)))
    if branch := re.search(r"^[ \t]*(if|for|while|switch|eval)\b.*|^[ \t]*mpc[ \t]*=.*", code, re.M):
        raise _computed(origin, branch[0])
    buses, gens, costs = (_table(origin, code, name) for name in _WIDTHS)
    if len(costs) not in (len(gens), 2 * len(gens)):
        raise InputError(
            f"{origin}: gencost has {len(costs)} rows and gen {len(gens)}; give one per generator"
        )
    isolated = {bus[0] for bus in buses if bus[1] == _ISOLATED}
    units = [
        _unit(f"{origin}, generator {k}", f"G{k}", gen, cost)
        for k, (gen, cost) in enumerate(zip(gens, costs, strict=False), 1)
        if gen[7] > 0 and gen[0] not in isolated
    ]
    demand = sum(bus[2] for bus in buses if bus[1] != _ISOLATED)
    logger.warning(
        "%s: the network is not modelled: no line limits, losses, voltages or shunts. "
        "%d of %d generators are in service, and the load is %g MW.",
        origin,
        len(units),
        len(gens),
        demand,
    )
    return {"demand": [round(demand, 9)], "currency": "$", "units": units}


def _without_block_comments(text: str) -> str:
    kept, depth = [], 0
    for line in text.split("\n"):
        depth += line.strip() == "%{"
        kept.append("" if depth else line)
        depth -= depth > 0 and line.strip() == "%}"
    return "\n".join(kept)


def _table(origin: str, code: str, name: str) -> list[list[float]]:
    target = rf"(?:^|;)[ \t]*(?:\w+\.)?{name}\b"
    assignments = re.findall(rf"{target}[ \t]*(?:\([^\n=]*\)[ \t]*)?[-+*/]?=.*", code, re.M)
    literal = re.search(rf"{target}[ \t]*=\s*\[([^\[\]]*)\][ \t]*(?:;|$)", code, re.M)
    if not assignments:
        raise InputError(f"{origin}: has no table mpc.{name}; a MATPOWER case needs bus, gen and gencost")
    if len(assignments) > 1 or literal is None:
        raise _computed(origin, assignments[-1])
    rows = []
    for k, line in enumerate(filter(str.strip, re.split(r"[;\n]", literal[1])), 1):
        try:
            rows.append([float(cell) for cell in line.replace(",", " ").split()])
        except ValueError:
            raise _computed(origin, line) from None
        if len(rows[-1]) < _WIDTHS[name] or (name != "gencost" and len(rows[-1]) != len(rows[0])):
            raise InputError(
                f"{origin}: row {k} of mpc.{name} has {len(rows[-1])} values, too few or unlike row 1; "
                "correct it"
            )
    return rows


def _unit(place: str, name: str, gen: list[float], cost: list[float]) -> dict[str, Any]:
    p_max, p_min, (model, start, stop, count, *values) = gen[8], gen[9], cost
    if p_min < 0:
        raise InputError(
            f"{place}: Pmin is {p_min:g}, and loads or storage are not modelled; set its status to 0"
        )
    needed = count * (2 if model == 1 else 1)
    if (
        model not in (1, 2)
        or not 1 <= count <= needed <= len(values)
        or count % 1
        or not all(map(math.isfinite, cost))
    ):
        raise InputError(
            f"{place}: its gencost row is not model 1 or 2 with as many numbers as it announces; correct it"
        )
    if stop:
        logger.warning("%s: its shutdown cost is not modelled.", place)
    unit: dict[str, Any] = {"name": name, "p_min": p_min, "p_max": p_max} | (
        {"hot_start_cost": start} if start else {}
    )
    values = values[: int(needed)]
    if model == 2:
        if any(values[: -len(POLYNOMIAL)]):
            raise InputError(f"{place}: its cost has a power above 3; give a cubic or a piecewise cost")
        return unit | {"cost": dict(zip(POLYNOMIAL, reversed(values), strict=False))}
    points = list(zip(values[::2], values[1::2], strict=True))
    if len(points) < 2 or any(a[0] >= b[0] for a, b in pairwise(points)):
        raise InputError(f"{place}: a piecewise cost needs two or more points by rising output; correct it")

    def at(p: float) -> dict[str, float]:
        """As in MATPOWER, the first and the last piece continue beyond their points."""
        (x, y), (u, v) = next((pair for pair in pairwise(points) if p <= pair[1][0]), points[-2:])
        return {"output": p, "cost": v if p == u else y + (v - y) * (p - x) / (u - x)}

    corners = sorted({p_min, p_max, *(x for x, _ in points if p_min + 1e-9 < x < p_max - 1e-9)})
    return unit | {"piecewise_cost": list(map(at, corners))}


def _computed(origin: str, line: str) -> InputError:
    return InputError(
        f"{origin}: '{line.strip().strip(';'):.60}' would have to be run, and the file is only read; "
        "write plain numbers, for instance with MATPOWER's savecase"
    )
