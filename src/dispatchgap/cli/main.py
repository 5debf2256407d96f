"""The `dispatchgap` command."""

import atexit
import gc
from typing import Annotated

import typer

import dispatchgap
from dispatchgap.cli.audit import audit
from dispatchgap.cli.cases import cases
from dispatchgap.cli.check import check
from dispatchgap.cli.compare import compare
from dispatchgap.cli.convert import convert, schema
from dispatchgap.cli.model import model
from dispatchgap.cli.options import with_groups
from dispatchgap.cli.pareto import pareto
from dispatchgap.cli.solve import solve
from dispatchgap.cli.streams import guarded_streams
from dispatchgap.cli.verify import verify

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
for command in (cases, solve, check, verify, pareto, compare, audit, model, convert, schema):
    app.command()(with_groups(command))


def _print_version(asked: bool) -> None:
    if asked:
        print(dispatchgap.__version__)
        raise typer.Exit


@app.callback()
def main(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Economic and emission dispatch with a checked schedule, a valid lower bound and the gap."""


def run() -> None:
    # The solver libraries create a million long-lived objects on import. Searching them for
    # garbage, then and again at exit, would take a quarter of a small solve's time.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    with guarded_streams():
        app(prog_name="dispatchgap")
