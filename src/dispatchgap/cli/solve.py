"""dispatchgap solve"""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

import dispatchgap as dg
from dispatchgap.cli.common import (
    AsJson,
    CaseArgument,
    Demand,
    Gap,
    NoLosses,
    Params,
    Replicate,
    Reserve,
    Seed,
    Threads,
    TimeLimit,
    parameters,
    print_json,
    reporting_errors,
    require_output,
    split_pairs,
    write_output,
)
from dispatchgap.search import POPULATION_METHODS

_METHODS = f"auto, exact, ipopt, highs, lambda, hybrid, {', '.join(POPULATION_METHODS)}."
_RULES = "For penalty: max-max (default), min-max, min-min, max-min, average, common or by-demand."


def solve(
    source: CaseArgument,
    method: Annotated[str, Option(metavar="NAME", help=_METHODS)] = "auto",
    objective: Annotated[
        str, Option(metavar="NAME", help="cost, emission, penalty, weighted or compromise.")
    ] = "cost",
    emission_price: Annotated[
        list[str] | None, Option(metavar="[GAS=]X", help="For cost: a price on emission. Repeatable.")
    ] = None,
    gas: Annotated[
        str | None, Option(metavar="NAME", help="For emission, weighted and compromise: count this gas only.")
    ] = None,
    penalty: Annotated[str | None, Option(metavar="RULE", help=_RULES)] = None,
    weight: Annotated[
        float | None,
        Option(metavar="W", help="For weighted and compromise: the weight of cost (default 0.5)."),
    ] = None,
    ends: Annotated[
        str | None,
        Option(metavar="Fmin,Fmax,Emin,Emax", help="For compromise: the ends, if not to be found."),
    ] = None,
    emission_cap: Annotated[
        list[str] | None,
        Option(metavar="[GAS=]X", help="Limit one gas, or the sum of all, over the horizon. Repeatable."),
    ] = None,
    formulation: Annotated[
        str | None, Option(metavar="NAME", help="For commitment: tight (default), or the textbook's basic.")
    ] = None,
    demand: Demand = None,
    reserve: Reserve = None,
    no_losses: NoLosses = False,
    replicate: Replicate = 1,
    seed: Seed = None,
    time_limit: TimeLimit = 60.0,
    gap: Gap = None,
    evaluations: Annotated[
        int | None, Option(metavar="N", help="Budget of the search (population methods: 50000).")
    ] = None,
    threads: Threads = None,
    param: Params = None,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write the schedule as .csv or .xlsx, or the result as .json."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Find a checked schedule, a valid lower bound and the gap."""
    from rich.console import Console

    from dispatchgap.formats.files import DATA_SUFFIXES
    from dispatchgap.report.progress import progress_display
    from dispatchgap.report.terminal import print_result

    with reporting_errors(as_json):
        case = dg.load_case(source, demand=demand, reserve=reserve, losses=not no_losses, replicate=replicate)
        require_output("--out", out, DATA_SUFFIXES, source)
        with progress_display(Console(stderr=True, highlight=False)) as progress:
            result = dg.solve(
                case,
                method=method,
                objective=objective,
                emission_price=_prices(emission_price, case.gases) if emission_price else None,
                gas=gas,
                penalty=penalty,
                weight=weight,
                ends=ends,
                emission_cap=_by_gas("--emission-cap", emission_cap) if emission_cap else None,
                formulation=formulation,
                seed=seed,
                time_limit=time_limit,
                gap=gap,
                evaluations=evaluations,
                threads=threads,
                params=parameters(param),
                progress=progress,
            )
    if as_json:
        print_json(result.to_dict())
        for line in filter(None, (result.diagnosis, *result.notes)):
            print(line, file=sys.stderr)
    else:
        print_result(Console(), result)
    write_output(out, result.save, result.output is not None)
    raise typer.Exit(0 if result.output is not None else 1)


def _prices(texts: list[str], gases: tuple[str, ...]) -> dict[str, float]:
    """A bare price holds for every gas that has none of its own."""
    prices = _by_gas("--emission-price", texts)
    own = {gas: price for gas, price in prices.items() if gas is not None}
    return dict.fromkeys(gases, prices[None]) | own if None in prices else own


def _by_gas(option: str, texts: list[str]) -> dict[str | None, float]:
    numbers = {}
    for gas, text in split_pairs(option, texts).items():
        try:
            numbers[gas or None] = float(text)
        except ValueError:
            raise dg.InputError(f"{option}: '{text}' is not a number; write 25 or NOx=25") from None
    return numbers
