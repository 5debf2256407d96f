"""dispatchgap audit"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import dispatchgap as dg
from dispatchgap.cli.common import print_json, reporting_errors, tell
from dispatchgap.cli.options import AsJson, Pictures


def audit(
    *,
    claims: Annotated[
        Path | None, Argument(metavar="[CLAIMS]", help="A JSON file of claims; by default the bundled ones.")
    ] = None,
    case: Annotated[
        list[str] | None, Option(metavar="NAME", help="Only the claims on this case. Repeatable.")
    ] = None,
    time_limit: Annotated[
        float, Option(metavar="SECONDS", help="For each solve that a verdict needs.")
    ] = 20.0,
    pictures: Pictures,
    as_json: AsJson = False,
) -> None:
    """Judge published results by the checker and the lower bound."""
    from dispatchgap.report.progress import counter
    from dispatchgap.report.study_pages import CAVEAT, audit_page
    from dispatchgap.report.terminal import print_page

    with reporting_errors(as_json):
        pictures.require_writable([claims])
        progress = counter("claims")
        found = dg.audit(claims, cases=case or (), time_limit=time_limit, progress=progress)
    if as_json:
        print_json(found.to_list())
        tell(CAVEAT, "Interrupted: these are the claims judged so far." * found.interrupted)
    else:
        print_page(audit_page(found))
    pictures.write(found, bool(found.findings))
