"""Schemathesis on the service's own OpenAPI document, under gunicorn.

The exit status is 1 after a 5xx, or an answer that the document does not describe. The tests make
a short run of this.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

from benchmarks.service import TOKEN, installation

_CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance"
_CHECKS += ",response_schema_conformance"


def network(timetabled: bool) -> dict[str, object]:
    """Return a network with the ids and criteria that `fuzz.toml` offers."""
    times = {"departs": "08:00", "arrives": "08:10"} if timetabled else {}
    names = ["fare"] if timetabled else ["time", "fare"]
    return {
        "criteria": [*({"name": name} for name in names), {"name": "quality", "aggregate": "min"}],
        "locations": [{"id": at, "lat": at / 100, "lon": at % 2 / 100} for at in range(4)],
        "arcs": [
            {"from": tail, "to": head, "costs": dict.fromkeys([*names, "quality"], head), **times}
            for tail in range(4)
            for head in range(4)
        ],
    }


def fuzz(*options: object) -> int:
    """Run Schemathesis with further options, and return its exit status."""
    with installation() as home, home.serving("--demo", "--workers", 1) as server:
        with server.client() as client:
            client.ask("PUT", "/v1/admin/networks/roads", network(timetabled=False))
            client.ask("PUT", "/v1/admin/networks/trams", network(timetabled=True))
        command = [
            *(sys.executable, "-m", "schemathesis.cli"),
            *("--config-file", Path(__file__).with_suffix(".toml")),
            *("run", f"http://127.0.0.1:{server.port}/openapi.json", "--checks", _CHECKS),
            *("--header", f"Authorization: Bearer {TOKEN}", *map(str, options)),
        ]
        environment = os.environ | {"no_proxy": "127.0.0.1"}
        return subprocess.run(command, cwd=home.folder, env=environment).returncode


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--examples", type=int, default=300, help="for each operation")
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    sys.exit(fuzz("--max-examples", given.examples, "--seed", given.seed))
