"""A long-lived process that uses one Manyways as a program of a user's would.

A release's Python runs this file too, so it imports only public names. It reads pickled calls of
its own functions from standard input, and writes what they return to standard output.
"""

import csv
import json
import pickle
import re
import sys
import tempfile
import time
from collections.abc import Sequence
from datetime import datetime
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from click.testing import CliRunner

import manyways
from manyways import Avoid, Limit, ManywaysError, Pairwise, Point, Router

Body = dict[str, Any]

_ROUTERS: dict[str, Router] = {}


def load(name: str, source: Body) -> float:
    """Make a router from a `document`, or `files` and their options. Return the CPU ms."""
    options, started = dict(source), time.process_time()
    if "document" in options:
        _ROUTERS[name] = Router.from_document(options["document"])
    else:
        _ROUTERS[name] = Router.from_files(*options.pop("files"), **options)
    return (time.process_time() - started) * 1000


def _place(place: str | Body) -> str | Point:
    return place if isinstance(place, str) else Point(**place)


def _preferences(preferences: Body) -> Any:
    ((form, value),) = preferences.items()
    return Pairwise(**value) if form == "pairwise" else value


_ARGUMENT_NAMES = {"from": "origin", "to": "destination"}
_CONVERSIONS = {
    "from": _place,
    "to": _place,
    "via": lambda places: [_place(place) for place in places],
    "limits": lambda limits: {name: Limit(**limit) for name, limit in limits.items()},
    "avoid": lambda avoid: Avoid(**avoid),
    "depart_at": datetime.fromisoformat,
    "preferences": _preferences,
}


def _arguments(body: Body) -> Body:
    """Turn the body of an HTTP request into the keyword arguments of `Router`."""
    return {
        _ARGUMENT_NAMES.get(field, field): _CONVERSIONS.get(field, lambda same: same)(value)
        for field, value in body.items()
        if field not in ("geometry", "steps")
    }


def plan(name: str, method: str, body: Body) -> Any:
    """Return a router's answer, or its error, as plain data."""
    try:
        answer = getattr(_ROUTERS[name], method)(**_arguments(body))
    except ManywaysError as error:
        return {"code": error.code, "errors": dict(error.errors)}
    if method == "pareto_to_all":
        document = {"fronts": answer.fronts, "complete": answer.complete}
    else:
        document = answer.document(body.get("geometry", "geojson"), steps=body.get("steps", False))
        for route, shown in zip(answer.routes, document["routes"], strict=True):
            line = route.coordinates
            ends = None if line is None else line[[0, -1]]
            shown["attributes"] = [route.id, route.costs, route.arcs, ends]
    return json.loads(json.dumps(document, default=lambda array: array.tolist()))


def planning_ms(name: str, method: str, bodies: Sequence[Body]) -> float:
    """Return the CPU time that a router takes to answer some requests."""
    call, requests = getattr(_ROUTERS[name], method), [_arguments(body) for body in bodies]
    started = time.process_time()
    for arguments in requests:
        call(**arguments)
    return (time.process_time() - started) * 1000


@cache
def _main() -> Any:
    return entry_points(group="console_scripts")["manyways"].load()


def command(arguments: Sequence[str]) -> Body:
    """Run the `manyways` command. Return its exit status, and what it prints with `--json`."""
    result = CliRunner().invoke(_main(), arguments, catch_exceptions=False)
    printed = json.loads(result.stdout) if "--json" in arguments and result.stdout else None
    return {"status": result.exit_code, "body": printed}


def export(name: str, ending: str) -> Body:
    """Export a stored network, and return the exit status and the file's content."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"network.{ending}")
        outcome = command(["export", name, str(path)])
        lines = path.read_text().splitlines() if path.exists() else []
    if ending == "csv":
        return outcome | {"body": list(csv.DictReader(lines))}
    if ending == "graphml" or not lines:
        return outcome | {"body": lines}
    return outcome | {"body": json.loads("\n".join(lines))}


def public_names() -> Body:
    """Return the Python names and the commands' flags, as keys so that more may be added."""
    flags = {}
    for name in _main().list_commands(None):
        text = CliRunner().invoke(_main(), [name, "--help"]).stdout
        flags[name] = dict.fromkeys(re.findall(r"^  (?:-\w, )?(--[\w-]+)", text, re.MULTILINE))
    return {
        "python": {name: hasattr(manyways, name) for name in manyways.__all__},
        "router": dict.fromkeys(name for name in dir(Router) if not name.startswith("_")),
        "commands": flags,
    }


def serve_calls() -> None:
    """Answer calls until standard input ends. A call that crashes is answered with its error."""
    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    while sys.stdin.buffer.peek(1):
        function, arguments = pickle.load(sys.stdin.buffer)
        try:
            reply = globals()[function](*arguments), None
        except Exception as error:
            reply = None, f"{function}: {error!r}"
        pickle.dump(reply, replies)
        replies.flush()


if __name__ == "__main__":
    serve_calls()
