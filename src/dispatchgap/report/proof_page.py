"""The page of a verification."""

from dispatchgap.case import Case
from dispatchgap.formats.figures import bound_figure, figure, gap_figure
from dispatchgap.proof.verify import Verification
from dispatchgap.report.page import Page


def proof_page(case: Case, found: Verification) -> Page:
    status = "verified"
    if found.infeasible:
        status += (
            f": no schedule keeps every rule{' and the caps below' if found.emission_caps else ''} exactly"
        )
    facts = [("status", status if found.verified else f"not verified: {found.reason}")]
    if found.objective is not None:
        facts.append(("objective", f"{figure(found.objective)}, of a checked schedule"))
    if found.largest_violation:
        facts.append(
            ("largest violation", f"{figure(found.largest_violation, 2)} MW, within the checker's tolerance")
        )
    if found.lower_bound is not None:
        facts.append(("lower bound", bound_figure(found.lower_bound)))
    if found.gap is not None:
        facts.append(("gap", gap_figure(found.gap)))
    facts += [("cap", f"{figure(limit)} on {name} emission") for name, limit in found.emission_caps.items()]
    facts.append(("time", f"{found.seconds:.2f} s"))
    title = f"{case.name or 'case'}, minimising {found.minimised}" if found.minimised else case.name
    return Page(title, facts, [], "green" if found.verified else "red")
