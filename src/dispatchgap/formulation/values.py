"""Move a schedule into the model's variables, and out of them."""

from collections.abc import Iterator, Sequence

import numpy as np

from dispatchgap.formulation.block import Switched, UnitSchedule
from dispatchgap.formulation.blocks import BLOCKS
from dispatchgap.formulation.core import Model, case_of
from dispatchgap.problem import Schedule


def set_schedule(model: Model, schedule: Schedule, members: Sequence[Sequence[int]] | None = None) -> None:
    """Give every variable of the formulation the value that the schedule implies.

    In a model with copies, `members` lists the schedule's columns that each of its units stands for.
    """
    units = [
        UnitSchedule(unit, schedule.output[:, column].tolist(), schedule.on[:, column].tolist())
        for i, unit in enumerate(case_of(model).units)
        for column in (members[i] if members else [i])
    ]
    given: set[int] = set()
    for block in BLOCKS:
        for variable, value in block.values(model, schedule, units) if block.values else ():
            so_far = variable.value if id(variable) in given else 0.0
            variable.set_value(so_far + float(value), skip_validation=True)
            given.add(id(variable))


def get_schedule(model: Model) -> Schedule:
    schedule = Schedule.all_on(np.zeros((0, 0)))
    for block in BLOCKS:
        if block.read:
            schedule = block.read(model, schedule)
    return schedule


def switched_outputs(model: Model) -> Iterator[Switched]:
    for block in BLOCKS:
        if block.switched:
            yield from block.switched(model)
