"""A case and an objective, as every method sees them."""

from dispatchgap.case.schedule import Flags, Floats, Ints, Schedule
from dispatchgap.problem.objective import ObjectiveOptions, Problem, make_problem

__all__ = ["Flags", "Floats", "Ints", "ObjectiveOptions", "Problem", "Schedule", "make_problem"]
