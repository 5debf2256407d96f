"""The hourly prices at a run's schedule."""

from dispatchgap.backends.highs import HighsError
from dispatchgap.backends.incremental import incremental_prices
from dispatchgap.clock import Clock
from dispatchgap.engine.entry import Accepted
from dispatchgap.engine.run import LAST_STEP, Run
from dispatchgap.engine.size import builds_quickly


def prices_of(run: Run, best: Accepted) -> tuple[float | None, ...] | None:
    """The price per MWh in each hour. If there are none, the run gets a note that says why."""
    referee = run.referee
    models = run.models
    clock = Clock(LAST_STEP if run.clock.expired else run.clock.remaining + LAST_STEP)
    prices = incremental_prices(run.problem, best.schedule.output)
    if prices is None:
        seconds = LAST_STEP if referee.answers_with else clock.remaining
        if models.built:
            seconds *= 8  # The model is already built, so a larger one fits in the time.
        if not builds_quickly(run.problem.case, seconds):
            referee.note("There are no prices, since the model is too large for the time that was left.")
            return None
        model = models.built or models.single()
        try:
            prices = model.prices(model.point(best.schedule, best.x), clock)
        except HighsError as error:
            referee.note(f"There are no prices, since {error}.")
            return None
    if prices is None:
        reason = "the time ran out" if clock.expired else "the schedule is not a local optimum"
        referee.note(f"There are no prices, since {reason}.")
        return None
    if hours := ", ".join(map(str, prices.full_hours)):
        referee.note(
            f"The running units can serve no extra MW in hour(s) {hours}; "
            "the price there is that of the last MW, if one can be shed."
        )
    return tuple(price and price / run.job.rescaled.megawatt_hours for price in prices.hourly)
