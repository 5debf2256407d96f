"""A unit's energy over the horizon stays within its limit."""

from dispatchgap.case.features import Feature
from dispatchgap.check.ledger import Part


def _check(case, schedule, ledger):
    for unit, energy in zip(case.units, schedule.output.sum(axis=0), strict=True):
        if unit.max_energy is not None:
            ledger.note_excess(unit.name, [("max_energy", case.hours, energy - unit.max_energy)])


ENERGY_LIMITS = Part(_check, {Feature.ENERGY_LIMITS})
