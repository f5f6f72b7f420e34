"""What counts as the same answer."""

import math
from collections.abc import Iterator
from typing import Any

from benchmarks.release.corpus import Exchange

_FREE_FIELDS = {"stats", "detail", "message", "at"}
"""Work done, wording, and the moment of a change."""
_KEPT_IN_A_TIE = ("score", "stretch", "reaches_destination", "gap_m")
_MISSING = "(missing)"


class AnswerDiff:
    """The differences between the release's answer and ours. Fields that we add are none."""

    def __init__(self, exchange: Exchange, ours: Any) -> None:
        self.has_tie = False
        """Whether a route goes another way than the release's."""
        request, theirs = exchange.request, exchange.answer
        call = request.get("call", [""])
        body = call[-1] if call[0] == "plan" else request.get("body")
        self._asked = body if isinstance(body, dict) else {}
        self._criteria: list[str] = []
        # Where a request names an ASP for diverse routes, release 871c07d ran another method.
        self._best_only = (
            self._asked.get("algorithm", "").startswith("asp") and "mode" not in self._asked
        )
        if request.get("path") == "/openapi.json":
            theirs, ours = _operations(theirs), _operations(ours)
        elif "/watches" in request.get("path", "") and theirs["body"]:
            theirs = theirs | {"body": _without(theirs["body"], "id")}
        elif call[0] == "load" and isinstance(ours, float):
            theirs = ours
        self.differences = list(self._compare("", theirs, ours))

    def _compare(self, where: str, theirs: Any, ours: Any) -> Iterator[str]:
        if isinstance(theirs, dict) and isinstance(ours, dict):
            yield from self._compare_fields(where, theirs, ours)
        elif isinstance(theirs, list) and isinstance(ours, list):
            if len(theirs) != len(ours):
                yield f"{where}: {len(theirs)} items, now {len(ours)}"
            for number, pair in enumerate(zip(theirs, ours, strict=False)):
                yield from self._compare(f"{where}.{number}", *pair)
        elif theirs != ours and not _is_rounding(theirs, ours):
            yield f"{where}: {theirs!r:.150}, now {ours!r:.150}"

    def _compare_fields(self, where: str, theirs: Any, ours: Any) -> Iterator[str]:
        fields = [field for field in theirs if field not in _FREE_FIELDS]
        if "routes" in theirs:
            self._criteria = [*theirs.get("criteria", ()), *theirs.get("weights", ())]
        if "costs" in theirs and "arcs" in theirs and theirs["arcs"] != ours.get("arcs"):
            self.has_tie = True
            fields = [field for field in _KEPT_IN_A_TIE if field in theirs]
            costs = (self._objectives(route["costs"]) for route in (theirs, ours))
            yield from self._compare(f"{where}.costs", *costs)
        elif "weight_name" in theirs and theirs.get("geometry") != ours.get("geometry"):
            self.has_tie, fields = True, ["weight"]  # A route under /osrm has no arcs to compare.
        # A watch's changes are route ids, so they follow from how the routes' ties were broken.
        for field in sorted(fields, key=lambda field: field == "changes"):
            old, new = theirs[field], ours.get(field, _MISSING)
            if field == "warnings":
                # A warning says so where a named algorithm cannot run.
                slack = 0 if self._asked.get("algorithm", "auto") == "auto" else 1
                if abs(len(new) - len(old)) > slack and not self._best_only:
                    yield f"{where}.warnings: {old}, now {new}"
            elif field == "errors":
                if sorted(old) != sorted(new):
                    yield f"{where}.errors: about {sorted(old)}, now {new}"
            elif field == "routes" and self._best_only:
                count = 0 if "known" in self._asked else 1  # A known best route is left out.
                best = [[_without(route, "summary") for route in old[:count]], new[:count]]
                yield from self._compare(f"{where}.routes", *best)
            elif not (field == "changes" and self.has_tie):
                yield from self._compare(f"{where}.{field}", old, new)

    def _objectives(self, costs: dict[str, float]) -> dict[str, float]:
        """Return the costs that the request minimises, on which tied routes must agree."""
        if weights := self._asked.get("weights"):
            return {"weighted": float(sum(costs[name] * weights[name] for name in weights))}
        names = self._criteria or [self._asked.get("criterion", next(iter(costs)))]
        return {name: costs[name] for name in names}


def _without(body: dict[str, Any], field: str) -> dict[str, Any]:
    return {name: value for name, value in body.items() if name != field}


def _operations(answer: Any) -> dict[str, Any]:
    """Return each path's methods, and the names of their parameters."""
    return {
        path: {
            method: dict.fromkeys(f"?{each['name']}" for each in operation.get("parameters", ()))
            for method, operation in _without(item, "parameters").items()
        }
        for path, item in answer["body"]["paths"].items()
    }


def _is_rounding(theirs: Any, ours: Any) -> bool:
    are_floats = isinstance(theirs, float) and isinstance(ours, float)
    return are_floats and math.isclose(theirs, ours, rel_tol=1e-12, abs_tol=1e-12)
