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
    NoLosses,
    Reserve,
    print_json,
    reporting_errors,
    split_pairs,
)
from dispatchgap.search import POPULATION_METHODS

_METHODS = f"auto, exact, ipopt, highs, lambda, hybrid, {', '.join(POPULATION_METHODS)}."
_RULES = "For penalty: max-max (default), min-max, min-min, max-min, average, common or by-demand."


def solve(
    source: CaseArgument,
    method: Annotated[str, Option(metavar="NAME", help=_METHODS)] = "auto",
    objective: Annotated[str, Option(metavar="NAME", help="cost, emission, penalty or weighted.")] = "cost",
    emission_price: Annotated[
        list[str] | None, Option(metavar="[GAS=]X", help="For cost: a price on emission. Repeatable.")
    ] = None,
    gas: Annotated[
        str | None, Option(metavar="NAME", help="For emission and weighted: count this gas only.")
    ] = None,
    penalty: Annotated[str | None, Option(metavar="RULE", help=_RULES)] = None,
    weight: Annotated[
        float | None, Option(metavar="W", help="For weighted: the weight of cost (default 0.5).")
    ] = None,
    demand: Demand = None,
    reserve: Reserve = None,
    no_losses: NoLosses = False,
    seed: Annotated[int | None, Option(metavar="N", help="Seed of the search (default 0).")] = None,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="Stop after this long.")] = 60.0,
    gap: Annotated[
        float | None,
        Option(metavar="X", help="Relative gap that counts as optimal (default 1e-6; 1e-4 with commitment)."),
    ] = None,
    evaluations: Annotated[
        int | None, Option(metavar="N", help="Budget of the search (population methods: 50000).")
    ] = None,
    threads: Annotated[int | None, Option(metavar="N", help="Cores to use (default all).")] = None,
    param: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="A parameter of a population method. Repeatable.")
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write the schedule as .csv or .xlsx, or the result as .json."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Find a checked schedule, a valid lower bound and the gap."""
    from rich.console import Console

    from dispatchgap.formats.schedules import require_writable
    from dispatchgap.report.progress import progress_display
    from dispatchgap.report.terminal import print_result

    with reporting_errors(as_json):
        case = dg.load_case(source, demand=demand, reserve=reserve, losses=not no_losses)
        params = split_pairs("--param", param or [])
        if "" in params:
            raise dg.InputError(f"--param {params['']}: write NAME=VALUE")
        if out:
            require_writable(out)
            if out.exists() and Path(source).exists() and out.samefile(source):
                raise dg.InputError(f"--out {out} would overwrite the case; choose another name")
        with progress_display(Console(stderr=True, highlight=False)) as progress:
            result = dg.solve(
                case,
                method=method,
                objective=objective,
                emission_price=_prices(emission_price, case.gases) if emission_price else None,
                gas=gas,
                penalty=penalty,
                weight=weight,
                seed=seed,
                time_limit=time_limit,
                gap=gap,
                evaluations=evaluations,
                threads=threads,
                params=params,
                progress=progress,
            )
    if as_json:
        print_json(result.to_dict())
        for line in filter(None, (result.diagnosis, *result.notes)):
            print(line, file=sys.stderr)
    else:
        print_result(Console(), result)
    with reporting_errors(as_json=False):  # The result is on stdout already, so a full disk loses nothing.
        if out and (result.output is not None or out.suffix.lower() == ".json"):
            result.save(out)
        elif out:
            print(f"{out} was not written, since there is no schedule.", file=sys.stderr)
    raise typer.Exit(0 if result.output is not None else 1)


def _prices(texts: list[str], gases: tuple[str, ...]) -> dict[str, float]:
    """A bare price holds for every gas that has none of its own."""
    prices = {}
    for gas, text in split_pairs("--emission-price", texts).items():
        try:
            prices[gas] = float(text)
        except ValueError:
            raise dg.InputError(f"--emission-price: '{text}' is not a number; write 25 or NOx=25") from None
    return dict.fromkeys(gases, prices.pop("")) | prices if "" in prices else prices
