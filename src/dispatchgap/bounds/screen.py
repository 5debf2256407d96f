"""A quick proof of infeasibility: an hour whose demand lies beyond the sum of the units' limits."""

import math

import numpy as np

from dispatchgap.bounds.bound import NO_BOUND, Bound
from dispatchgap.case import Case
from dispatchgap.case.features import Feature, features_of
from dispatchgap.check import default_tolerance
from dispatchgap.problem.capabilities import SCREEN
from dispatchgap.problem.losses import kron


def screen(case: Case) -> Bound:
    if first_impossible_hour(case) is None:
        return NO_BOUND
    return Bound(math.inf, SCREEN.name, dropped=SCREEN.dropped(features_of(case)))


def first_impossible_hour(case: Case) -> int | None:
    """The first hour that the units' limits alone rule out, counted from 1."""
    features = features_of(case)
    if not SCREEN.fits(features):
        return None
    B, B0, B00 = kron(case)
    always_on = [unit.must_run or unit.renewable or not case.commitment for unit in case.units]
    tolerance = default_tolerance(case)
    varies = Feature.HOURLY_LIMITS in features
    for t, demand in enumerate(case.demand):
        if t == 0 or varies:
            low, high = np.array([unit.limits(t) for unit in case.units]).T
            low = np.where(always_on, low, 0.0)
            # Outputs are not negative, so each term of the loss is extreme with its units at one end.
            terms = [np.append(B * np.outer(P, P) if len(B) else [], B0 * P) for P in (low, high)]
            least_loss = B00 + np.minimum(*terms).sum()
            most_loss = B00 + np.maximum(*terms).sum()
        reserve = case.reserve[t] if case.reserve else 0
        shortage = demand + least_loss + reserve - high.sum()
        surplus = low.sum() - demand - most_loss
        if max(shortage, surplus) > tolerance:
            return t + 1
    return None
