"""Recombine schedules hour by hour: the cheapest path through every dispatch seen so far."""

import math

import numpy as np

from dispatchgap.problem import Flags, Floats, Ints
from dispatchgap.problem.compiled import kernel
from dispatchgap.problem.rules import EXACT
from dispatchgap.problem.tables import Tables


class Pool:
    """Up to `size` dispatches per hour, all for one commitment. When it is full, the oldest go."""

    def __init__(self, tables: Tables, on: Flags, size: int) -> None:
        self._tables, self.on, self._size = tables, on, size
        self._hours: list[dict[float, Floats]] = [{} for _ in tables.demand]

    def add(self, output: Floats, values: Floats) -> None:
        """Take a schedule's hours. Dispatches are told apart by their value."""
        for seen, dispatch, value in zip(self._hours, output, values.tolist(), strict=True):
            seen.pop(value, None)
            seen[value] = dispatch
            if len(seen) > self._size:
                del seen[next(iter(seen))]

    def cheapest_path(self) -> tuple[Floats, Floats] | None:
        """Its outputs and hourly values; None if no path keeps the ramps."""
        outputs = [np.array(list(seen.values())) for seen in self._hours]
        values = [np.array(list(seen)) for seen in self._hours]
        totals, parents = values[0], []
        for t in range(1, len(outputs)):
            order, parent = np.argsort(totals, kind="stable"), np.empty(len(values[t]), dtype=np.int64)
            _link(self._tables, self.on[t - 1] & self.on[t], outputs[t - 1][order], outputs[t], parent)
            parents.append(order[parent])
            totals = np.where(parent < 0, math.inf, totals[parents[-1]] + values[t])
        path = [int(np.argmin(totals))]
        if totals[path[0]] == math.inf:
            return None
        for parent in reversed(parents):
            path.insert(0, parent[path[0]])
        return np.array([o[k] for o, k in zip(outputs, path, strict=True)]), np.array(
            [v[k] for v, k in zip(values, path, strict=True)]
        )


@kernel
def _link(tables: Tables, ramped: Flags, before: Floats, after: Floats, parent: Ints) -> None:
    """For each dispatch of `after`, the first of `before` from which the ramps can reach it, or -1."""
    for a in range(len(after)):
        parent[a] = -1
        for b in range(len(before)):
            for i in range(len(ramped)):
                rise = after[a, i] - before[b, i]
                if (
                    ramped[i]
                    and not -tables.units[i].ramp_down - 10 * EXACT
                    <= rise
                    <= tables.units[i].ramp_up + 10 * EXACT
                ):
                    break
            else:
                parent[a] = b
                break
