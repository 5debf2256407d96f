"""Run every part of the checker on a schedule."""

import math

from numpy.typing import ArrayLike

from dispatchgap.case import Case
from dispatchgap.case.features import features_of, in_words
from dispatchgap.case.schedule import Schedule
from dispatchgap.check.balance import BALANCE
from dispatchgap.check.ledger import Ledger
from dispatchgap.check.reading import read_schedule
from dispatchgap.check.reserve import RESERVE
from dispatchgap.check.result import CheckResult
from dispatchgap.check.tolerance import default_tolerance
from dispatchgap.check.units import UNITS
from dispatchgap.errors import InputError

_PARTS = (UNITS, BALANCE, RESERVE)
"""Devices come before the balance."""


def check(
    case: Case, output: ArrayLike, on: ArrayLike | None = None, *, tolerance: float | None = None
) -> CheckResult:
    """Price a schedule and list every rule that it misses by more than `tolerance` MW.

    `output` and `on` go by hour and unit. Without `on`, output 0 means off in a commitment case,
    except for a renewable. The tolerance defaults to 1e-6 MW, less for tiny units and more for huge ones.
    """
    if tolerance is not None and not 0 <= tolerance < math.inf:
        raise InputError(f"tolerance is {tolerance}; give a number of MW, 0 or more")
    require_checked(case)
    return check_schedule(case, Schedule(*read_schedule(case, output, on)), tolerance)


def check_schedule(case: Case, schedule: Schedule, tolerance: float | None = None) -> CheckResult:
    """As `check`, for a whole schedule of a case that has passed `require_checked`."""
    output, on = read_schedule(case, schedule.output, schedule.on)
    ledger = Ledger(case, default_tolerance(case) if tolerance is None else tolerance)
    for part in _PARTS:
        part.check(case, Schedule(output, on, schedule.devices), ledger)
    return ledger.result(case)


def require_checked(case: Case) -> None:
    if unknown := features_of(case).difference(*(part.features for part in _PARTS)):
        raise InputError(f"the checker has no rules for {in_words(unknown)}; remove that from the case")
