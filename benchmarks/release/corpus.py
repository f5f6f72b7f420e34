"""Making the corpus: requests of every kind, each with the release's answer.

Requests build on earlier answers, so that limits bind and closures lie on routes. That is why the
corpus is recorded from the release, and then replayed.
"""

from collections.abc import Iterator
from pathlib import Path
from random import Random
from typing import Any, NamedTuple
from urllib.parse import quote, urlencode

from benchmarks.release.bodies import Bodies, Body
from benchmarks.release.networks import multigraph, timetable
from benchmarks.release.session import Request, Session

ENDPOINTS = {
    "default": "routes",
    "ranked": "routes",
    "beam": "routes",
    "pareto": "routes/pareto",
    "epsilon": "routes/pareto",
    "diverse": "routes/alternatives",
    "diverse_asp": "routes/alternatives",
    "shortest": "routes/alternatives",
}
"""The endpoint for each kind of request for routes. `Bodies` has a method of each name."""
OTHER_KINDS = (
    "library",
    "errors",
    "browsing",
    "osrm",
    "bearings",
    "commands",
    "changes",
    "stored",
    "names",
)
KINDS = (*ENDPOINTS, *OTHER_KINDS)
SETUP = "setup"
"""The kind of a request that makes a network."""

_METHODS = {"routes": "ranked", "routes/pareto": "pareto", "routes/alternatives": "alternatives"}
_SLOW_MS = 150


class Exchange(NamedTuple):
    """One request, and what the release answered."""

    kind: str
    network: str
    request: Request
    answer: Any


class Sample(NamedTuple):
    """A network of the corpus, with how many requests of each kind it gets."""

    name: str
    source: Body | None
    """What the worker's `load` takes. The demo's networks have none."""
    repeats: int
    day: str | None = None


def samples(data: Path) -> Iterator[Sample]:
    """List the networks."""
    for seed in range(24):
        yield Sample(f"random-{seed}", {"document": multigraph(seed)}, repeats=8)
    for seed in range(10):
        day = "2027-03-27" if seed % 2 else "2027-01-05"  # Clocks change after the first.
        yield Sample(f"timetable-{seed}", {"document": timetable(seed)}, repeats=8, day=day)
    for profile in "car", "bike", "foot":
        yield Sample(f"helsinki-{profile}", None, repeats=24)
    monaco = {"files": [str(data / "osm/monaco.osm.gz")], "profile": "car"}
    yield Sample("monaco-car", monaco, repeats=20)
    portland = {"files": [str(data / "osm/portland-central.osm.pbf")], "profile": "bike"}
    yield Sample("portland-bike", portland, repeats=8)
    caltrain = {"files": [str(data / "gtfs/caltrain.zip")]}
    yield Sample("gtfs-caltrain", caltrain, repeats=20, day="2009-10-06")


def stored_samples(data: Path) -> Iterator[Sample]:
    """List the networks of the data directory that the release writes."""
    yield Sample("stored-random", {"document": multigraph(1)}, repeats=3)
    yield Sample("stored-timetable", {"document": timetable(0)}, repeats=3, day="2027-01-05")
    monaco = {"files": [str(data / "osm/monaco.osm.gz")], "profile": "car"}
    yield Sample("stored-monaco", monaco, repeats=3)


class Recorder:
    """Asks the release about one network, and keeps what it answers."""

    def __init__(self, session: Session, sample: Sample, *, kind: str | None = None) -> None:
        """With a `kind`, every exchange is filed under that one."""
        self.exchanges: list[Exchange] = []
        self._session, self._sample, self._kind = session, sample, kind
        self._path = f"/v1/networks/{sample.name}"
        self._admin = f"/v1/admin/networks/{sample.name}"
        self._rng = Random(sample.name)

    def _record(self, kind: str, request: Request) -> Any:
        answer = self._session.send(request)
        self.exchanges.append(Exchange(self._kind or kind, self._sample.name, request, answer))
        return answer

    def _http(self, kind: str, method: str, path: str, body: object = None, **headers: str) -> Any:
        request = {"method": method, "path": path, "body": body, "headers": headers}
        return self._record(kind, request)["body"]

    def _look(self, path: str, body: Body | None = None) -> Any:
        """Ask without recording."""
        request = {"method": "POST" if body else "GET", "path": self._path + path, "body": body}
        return self._session.send(request)["body"]

    def create(self) -> None:
        """Store the network."""
        source = self._sample.source or {}
        if "document" in source:
            self._http(SETUP, "PUT", self._admin, source["document"])
        elif source:
            profile = ["--profile", source["profile"]] if "profile" in source else []
            arguments = ["import", self._sample.name, *source["files"], *profile]
            self._record(SETUP, {"call": ["command", arguments]})

    def survey(self) -> None:
        """Learn the network's criteria, locations and arcs."""
        self._make = Bodies(
            rng=self._rng,
            criteria=self._look("")["criteria"],
            locations=self._look("/locations?limit=10000")["locations"],
            arcs=self._look("/arcs?limit=10000&geometry=none")["arcs"],
            day=self._sample.day,
        )

    def _body(self, kind: str) -> Body:
        body, fields = self._make.trip(), getattr(self._make, kind)()
        if self._make.chance(0.45):
            for route in self._look("/routes", body | {"max_routes": 1}).get("routes", [])[:1]:
                if ENDPOINTS[kind] == "routes/alternatives" and self._make.chance(0.25):
                    fields["known"] = [route["arcs"]]
                else:
                    fields |= self._make.restrictions(route)
        return body | fields | self._make.presentation()

    def _route_kinds(self) -> list[str]:
        if self._sample.day:
            return [kind for kind, path in ENDPOINTS.items() if path != "routes/alternatives"]
        return list(ENDPOINTS)

    def routes(self) -> None:
        """Ask for routes in every way, and leave out the few requests that are slow."""
        for kind in self._route_kinds() * self._sample.repeats:
            answer = self._http(kind, "POST", f"{self._path}/{ENDPOINTS[kind]}", self._body(kind))
            if answer.get("stats", {}).get("search_ms", 0) > _SLOW_MS:
                self.exchanges.pop()
        for form in "application/geo+json", "application/gpx+xml":
            body = self._make.trip() | {"max_routes": 1, "steps": True}
            self._http("default", "POST", f"{self._path}/routes", body, Accept=form)

    def library(self) -> None:
        """Ask `Router` for each kind of routes."""
        name = self._sample.name
        self._record("library", {"call": ["load", name, self._sample.source]})
        for kind in self._route_kinds():
            call = ["plan", name, _METHODS[ENDPOINTS[kind]], self._body(kind)]
            self._record("library", {"call": call})
        if self._make.is_small:
            body = {"from": self._make.place(), "criteria": self._make.names(1, 3)}
            self._record("library", {"call": ["plan", name, "pareto_to_all", body]})

    def errors(self) -> None:
        """Get requests wrong."""
        for endpoint, fields in self._make.mistakes():
            self._http("errors", "POST", f"{self._path}/{endpoint}", self._make.trip() | fields)
        arc = self._make.arcs[0]["id"]
        for update in {"id": "nothing", "closed": True}, {"id": arc, "costs": {"time": -1}}:
            self._http("errors", "PATCH", f"{self._admin}/arcs", {"updates": [update]})
        self._http("errors", "POST", f"{self._path}/routes", "{")
        self._http("errors", "DELETE", self._admin, Authorization="Bearer wrong")
        self._http("errors", "DELETE", self._admin, **{"If-Match": '"999"'})
        for path in f"{self._path}-not", f"{self._path}/arcs/nothing", "/v1/watches/nothing":
            self._http("errors", "GET", path)

    def browsing(self) -> None:
        """Read the network's description, locations and arcs."""
        arc = quote(self._rng.choice(self._make.arcs)["id"], safe="")
        paths = ["", "/locations?limit=7&offset=2", "/locations?q=place+1", "/locations?q=san"]
        paths += ["/arcs?limit=9&offset=3", f"/arcs/{arc}"]
        if self._make.has_coordinates:
            at = self._make.point()
            box = f"{at['lon']},{at['lat']},{at['lon'] + 0.003},{at['lat'] + 0.002}"
            paths += [f"/nearest?{urlencode(at)}&k=3", f"/arcs?bbox={box}&limit=20"]
            paths += [f"/arcs?bbox={box}&overview=true&limit=20"]
        for path in paths:
            self._http("browsing", "GET", self._path + path)

    def osrm(self) -> None:
        """Use OSRM's three services."""
        options = [
            ("route", 2, "steps=true&overview=full"),
            ("route", 2, "alternatives=2&geometries=geojson"),
            ("route", 3, "annotations=true&geometries=polyline6"),
            ("route", 3, "waypoints=0;2&steps=true"),
            ("route", 2, "bearings=90,80;&radiuses=300;unlimited"),
            ("route", 2, f"exclude={self._make.names(1, 1, sums_only=True)[0]}"),
            ("nearest", 1, "number=3"),
            ("table", 5, "annotations=duration,distance"),
            ("table", 4, "sources=0;1&destinations=2;3&fallback_speed=5"),
            ("table", 3, f"exclude={self._make.names(1, 1, sums_only=True)[0]}"),
        ]
        for service, count, query in options * max(1, self._sample.repeats // 6):
            points = ";".join("{lon},{lat}".format(**self._make.point()) for _ in range(count))
            kind = "bearings" if "bearings" in query else "osrm"
            self._http(kind, "GET", f"/osrm/{service}/v1/{self._sample.name}/{points}?{query}")

    def commands(self) -> None:
        """Export the network, and plan on the command line."""
        name, names = self._sample.name, ",".join(self._make.names(2, 2))
        for ending in ("json", "csv", "geojson", "graphml") if self._make.is_small else ("json",):
            self._record("commands", {"call": ["export", name, ending]})
        ends = [location["id"] for location in self._rng.sample(self._make.locations, 2)]
        common = ["route", name, *ends, "--json", "--timeout-ms", "30000"]
        if self._sample.day:
            common += ["--depart-at", f"{self._sample.day}T08:00:00"]
        for option in ["--prefer", names], ["--pareto", names], ["--alternatives", "2"]:
            self._record("commands", {"call": ["command", common + option]})

    def changes(self) -> list[str]:
        """Change the network under some watches, and return the paths of those that remain."""
        bodies = [self._make.trip() | {"criteria": self._make.names(2, 2)} for _ in range(3)]
        bodies[0] |= {"preferences": {"order": bodies[0]["criteria"]}, "scoring": "proportional"}
        answers = [self._http("changes", "POST", f"{self._path}/watches", body) for body in bodies]
        watches = [f"/v1/watches/{answer['id']}" for answer in answers if "id" in answer]
        for turn in range(5):
            used = [arc for one in answers for way in one.get("routes", []) for arc in way["arcs"]]
            self._change(turn, used or [self._make.arcs[0]["id"]])
            answers = [self._http("changes", "GET", watch) for watch in watches]
            for watch in watches[:1] if turn % 2 else ():
                self._http("changes", "PATCH", watch, {"from": self._make.place()})
            kind = self._rng.choice(["default", "pareto"])
            self._http("changes", "POST", f"{self._path}/{ENDPOINTS[kind]}", self._body(kind))
        for watch in watches[2:]:
            self._http("changes", "DELETE", watch)
        self._read_log_and(watches)
        return watches[:2]

    def _read_log_and(self, watches: list[str]) -> None:
        """Read the change log and some watches."""
        for path in f"{self._admin}/changes?since=0", *watches:
            self._http("changes", "GET", path)

    def _change(self, turn: int, used: list[str]) -> None:
        make, arcs = self._make, f"{self._admin}/arcs"
        if turn == 1:
            rows = [
                f"{arc['from']},{arc['to']},{self._rng.choice([0, 5, 30, 90])}"
                for arc in self._rng.sample(make.arcs, len(make.arcs) // 8)
            ]
            headers = {"Content-Type": "text/csv"}
            self._http("changes", "POST", f"{self._admin}/speeds", "\n".join(rows), **headers)
        elif turn == 2:
            batch = {"updates": [{"id": self._rng.choice(make.locations)["id"], "closed": True}]}
            self._http("changes", "PATCH", f"{self._admin}/locations", batch)
        elif turn == 4:
            ends = [location["id"] for location in self._rng.sample(make.locations, 2)]
            added = {"id": "new", "from": ends[0], "to": ends[1], "costs": make.arcs[0]["costs"]}
            if self._sample.day:
                added["duration_s"] = 300
            self._http("changes", "PATCH", arcs, {"add": [added], "remove": [used[0]]})
        else:
            chosen = [self._rng.choice(used), self._rng.choice(make.arcs)["id"]]
            self._http("changes", "PATCH", arcs, {"updates": list(map(make.arc_update, chosen))})

    def everything(self) -> None:
        """Make the network and ask all kinds of request. Changes come last."""
        self.create()
        self.survey()
        self.routes()
        self.browsing()
        if self._sample.source:
            self.library()
        if self._make.has_coordinates and not self._sample.day:
            self.osrm()
        if self._sample.name in ("random-1", "random-2", "timetable-0", "helsinki-car"):
            self.errors()
            self.commands()
        self.changes()

    def reopened(self, watches: list[str]) -> None:
        """Read all that an earlier server has stored, then reset its overrides and read again."""
        self.survey()
        self._read_log_and(watches)
        self.browsing()
        for kind in ["default", "pareto", "shortest"] * self._sample.repeats:
            self._http(kind, "POST", f"{self._path}/{ENDPOINTS[kind]}", self._body(kind))
        export = {"call": ["export", self._sample.name, "json"]}
        self._record("commands", export)
        resets = [{"id": arc["id"], "reset": True} for arc in self._make.arcs[:900]]
        self._http("changes", "PATCH", f"{self._admin}/arcs", {"updates": resets})
        self._read_log_and(watches)
        self._record("commands", export)


def write_stored(session: Session, data: Path) -> dict[str, list[str]]:
    """Fill a data directory with changed networks, and return the watches of each."""
    watches = {}
    for sample in stored_samples(data):
        recorder = Recorder(session, sample)
        recorder.create()
        recorder.survey()
        watches[sample.name] = recorder.changes()
    return watches


def record(session: Session, data: Path, watches: dict[str, list[str]]) -> Iterator[Exchange]:
    """Record the corpus, on a data directory that `write_stored` has filled."""
    for request in {"call": ["public_names"]}, {"method": "GET", "path": "/openapi.json"}:
        yield Exchange("names", "", request, session.send(request))
    for sample in stored_samples(data):
        recorder = Recorder(session, sample, kind="stored")
        recorder.reopened(watches[sample.name])
        yield from recorder.exchanges
    for sample in samples(data):
        recorder = Recorder(session, sample)
        recorder.everything()
        yield from recorder.exchanges
