"""A study's folder of format 1. Its files are named by the positions of their case and method."""

import logging
from typing import Any

from dispatchgap.study.fingerprint import source_hash
from dispatchgap.study.plan import Key, Plan

logger = logging.getLogger(__name__)
_CHANGED_METHODS = ("appfpa", "nsga2", "corridor")
_Json = dict[str, Any]


def upgraded_index(index: _Json) -> _Json:
    """The positions are kept under "numbered", since the lists of cases and methods may grow."""
    numbered = {key: [dict(each) for each in index[key]] for key in ("cases", "methods")}
    # Our population methods always split the hours in format 1.
    return index | {"split_hours": index.get("points") is None, "numbered": numbered}


class NumberedFiles:
    """The files of format 1 that a plan can reuse. A folder that began in a later format has none."""

    def __init__(self, index: _Json, plan: Plan, now: _Json) -> None:
        """`now` is the plan's description."""
        self._numbered: _Json = index.get("numbered") or {"cases": [], "methods": []}
        self._plan = plan
        self._now = now

    def reference_name(self, case: int) -> str | None:
        position = self._position("cases", "case", case)
        return None if position is None else f"reference-{position}"

    def run_name(self, key: Key) -> str | None:
        case = self._position("cases", "case", key.case)
        method = self._position("methods", "method", key.method)
        if case is None or method is None:
            return None
        if self._plan.contenders[key.method].is_own:
            old_code = self._numbered["methods"][method].get("code")
            if old_code != self._now["methods"][key.method]["sha256"]:
                return None
            # In format 1 a user's function always got the whole horizon.
            if self._plan.splits(self._plan.instances[key.case]):
                return None
        return f"run-{case}-{method}-{key.seed}"

    def bind_own_methods(self) -> None:
        """Format 1 hashed only a function's own source. If that is unchanged, its runs are kept.

        This adds the hash of all its code to the index, so that a later edit is noticed.
        """
        for k, contender in enumerate(self._plan.contenders):
            position = self._position("methods", "method", k)
            if position is None or not contender.is_own:
                continue
            old = self._numbered["methods"][position]
            if "code" not in old and old["sha256"] and old["sha256"] == source_hash(contender.function):
                old["code"] = self._now["methods"][k]["sha256"]
                logger.warning(
                    "%s: the function is unchanged, but this older folder does not record its constants and "
                    "helpers. If they have changed, choose another folder.",
                    contender.label,
                )

    def warn_of_changed_methods(self) -> None:
        for k, method in enumerate(self._now["methods"]):
            if method["name"] in _CHANGED_METHODS and self._position("methods", "method", k) is not None:
                logger.warning(
                    "%s: its runs in this older folder came from an earlier version of the method. "
                    "For runs of one version, give it a new label.",
                    method["method"],
                )

    def _position(self, kind: str, label: str, k: int) -> int | None:
        labels = [each[label] for each in self._numbered[kind]]
        wanted = self._now[kind][k][label]
        return labels.index(wanted) if wanted in labels else None


def source_hashes(plan: Plan, label: str) -> list[str | None]:
    """What format 1 would have stored for a user's function with this label."""
    return [source_hash(each.function) for each in plan.contenders if each.label == label and each.is_own]
