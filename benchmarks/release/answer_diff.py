"""What counts as the same answer."""

import math
from collections.abc import Iterator
from typing import Any

from benchmarks.release.corpus import Exchange

_FREE_FIELDS = {"stats", "detail", "message", "at"}
"""Work done, wording, and the moment of a change."""
_KEPT_IN_A_TIE = ("costs", "score", "stretch", "reaches_destination", "gap_m", "arrives_at")
_MISSING = "(missing)"


class AnswerDiff:
    """The differences between the release's answer and ours. Fields that we add are none."""

    def __init__(self, exchange: Exchange, ours: Any) -> None:
        self.has_tie = False
        """Whether a route has other arcs than the release's."""
        request, theirs = exchange.request, exchange.answer
        self._names_algorithm = "algorithm" in str(request)
        if request.get("path") == "/openapi.json":
            theirs, ours = _operations(theirs), _operations(ours)
        elif "/watches" in request.get("path", "") and theirs["body"]:
            theirs = theirs | {"body": _without(theirs["body"], "id")}
        elif request.get("call", [""])[0] == "load" and isinstance(ours, float):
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
        if "costs" in theirs and "arcs" in theirs and theirs["arcs"] != ours.get("arcs"):
            self.has_tie = True
            fields = [field for field in _KEPT_IN_A_TIE if field in theirs]
        # A watch's changes are route ids, so they follow from how the routes' ties were broken.
        for field in sorted(fields, key=lambda field: field == "changes"):
            old, new = theirs[field], ours.get(field, _MISSING)
            if field == "warnings":
                # A named algorithm that cannot run may add a warning.
                if len(new) < len(old) or (len(new) > len(old) and not self._names_algorithm):
                    yield f"{where}.warnings: {old}, now {new}"
            elif field == "errors":
                if sorted(old) != sorted(new):
                    yield f"{where}.errors: about {sorted(old)}, now {new}"
            elif not (field == "changes" and self.has_tie):
                yield from self._compare(f"{where}.{field}", old, new)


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
