"""Polish a long schedule with no model: in all hours at once, move output to the unit that delivers cheapest.

That ends at equal incremental costs, which prices need, except where a ramp or the reserve binds.
"""

import math

import numpy as np

from dispatchgap.backends.margins import DOWN, UP, Margins
from dispatchgap.backends.prices import TOUCHING
from dispatchgap.clock import Clock
from dispatchgap.kernels.rules.limits import EXACT
from dispatchgap.problem import Flags, Floats, Ints, Problem, Schedule

_EQUAL = 2e-8
"""Incremental costs that differ by less than this, relatively, count as equal."""
_STEPS_PER_UNIT = 30
_SWEEPS = 4
_LEAST_TRUST = 0.01
"""An hour is left as it is once even this share of a step is refused."""


def exchange(problem: Problem, schedule: Schedule, clock: Clock) -> Schedule:
    """The schedule stays feasible, caps aside, and its objective does not rise."""
    margins = Margins(problem, schedule)
    hours = np.arange(problem.case.hours)
    for _ in range(_SWEEPS):
        before = margins.P.copy()
        for parity in (0, 1):  # Two neighbouring hours must not move at once, since ramps tie them.
            _equalise(margins, hours[parity::2], clock)
        if (before == margins.P).all():
            break
    return schedule.with_output(margins.P)


def _equalise(margins: Margins, hours: Ints, clock: Clock) -> None:
    hours = hours[(margins.delivered(hours) > 0).all(axis=1)]
    trust = np.ones(len(hours))
    for _ in range(_STEPS_PER_UNIT * margins.P.shape[1]):
        if not len(hours) or clock.expired:
            return
        is_open, change, fits = _step(margins, hours, trust)
        hours = hours[is_open]
        kept = _apply(margins, hours, change, fits)
        trust = np.where(kept, 1.0, trust[is_open] / 4)
        hours = hours[trust >= _LEAST_TRUST]
        trust = trust[trust >= _LEAST_TRUST]


def _step(margins: Margins, hours: Ints, trust: Floats) -> tuple[Flags, Floats, Flags]:
    """Which hours can gain. For those, the change of their outputs, and whether it keeps the limits."""
    shares = margins.delivered(hours)
    up = margins.move(hours, UP)
    down = margins.move(hours, DOWN)
    above = np.min([up.room, margins.ramp_room(hours, UP), margins.next_ramp_room(hours, UP)], axis=0)
    below = np.min([down.room, margins.ramp_room(hours, DOWN), margins.next_ramp_room(hours, DOWN)], axis=0)
    rising = np.where(above > TOUCHING, up.slope / shares, math.inf)
    falling = np.where(below > TOUCHING, down.slope / shares, -math.inf)
    gain = falling.max(axis=1) - rising.min(axis=1)
    is_open = gain > _EQUAL * np.abs(rising.min(axis=1))

    # Unit i delivers s MW more, and unit j as much less. Newton's method chooses s.
    t = np.flatnonzero(is_open)
    i = rising[t].argmin(axis=1)
    j = falling[t].argmax(axis=1)
    rows = np.arange(len(t))
    direction = np.zeros((len(t), shares.shape[1]))
    direction[rows, i] += 1 / shares[t, i]
    direction[rows, j] -= 1 / shares[t, j]
    curvature = up.curvature[t, i] / shares[t, i] ** 2 + down.curvature[t, j] / shares[t, j] ** 2
    curvature += 2 * rising[t, i] * _extra_loss(margins, direction)
    most_i = above[t, i] * shares[t, i]
    most_j = below[t, j] * shares[t, j]
    newton = np.divide(gain[t], curvature, out=np.full(len(t), math.inf), where=curvature > 0)
    s = trust[t] * np.min([newton, most_i, most_j], axis=0)
    change = s[:, None] * direction

    # The unit with more room covers the loss that the shares leave out.
    k = np.where(most_i > most_j, i, j)
    for _ in range(4):
        shortage = _extra_loss(margins, change) - (shares[t] * change).sum(axis=1)
        change[rows, k] += shortage / shares[t, k]
    fits = ((change <= above[t].clip(0) + EXACT) & (-change <= below[t].clip(0) + EXACT)).all(axis=1)
    return is_open, change, fits & (np.abs(shortage) < EXACT)


def _extra_loss(margins: Margins, change: Floats) -> Floats:
    """Δ'BΔ, by hour."""
    B = margins.tables.B
    return np.asarray(((change @ B) * change).sum(axis=1)) if len(B) else np.zeros(len(change))


def _apply(margins: Margins, hours: Ints, change: Floats, fits: Flags) -> Flags:
    """Make the change in each hour where it keeps the reserve and costs no more, and say where that is."""
    watched = [hours] if margins.tables.reserve.any() else []
    if margins.tables.reachable_reserve:
        watched.append(np.minimum(hours + 1, len(margins.P) - 1))
    spare = [margins.spare_reserve(each) for each in watched]
    value = margins.value(hours)
    before = margins.P[hours]
    margins.P[hours] += np.where(fits[:, None], change, 0.0)
    # The last steps gain less than round-off.
    kept = fits & ((margins.value(hours) - value).sum(axis=1) <= 1e-14 * np.abs(value).sum(axis=1))
    for each, least in zip(watched, spare, strict=True):
        kept &= margins.spare_reserve(each) >= np.minimum(least, 0.0) - 0.01 * EXACT
    margins.P[hours[~kept]] = before[~kept]
    return np.asarray(kept)
