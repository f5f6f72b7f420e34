"""Random requests for one network, in the form of HTTP bodies."""

from dataclasses import dataclass
from random import Random
from typing import Any

Body = dict[str, Any]

PARETO_ALGORITHMS = ("auto", "label_setting", "label_correcting")
DEPTH_FIRST_ALGORITHMS = ("rips", "moma0", "moma0_linear")
ASP_ALGORITHMS = ("asp_unidirectional", "asp_bidirectional")
_TIMEOUT_MS = 30_000
"""So long that no answer depends on the speed of the machine."""


@dataclass
class Bodies:
    """Makes requests from what the network says of itself."""

    rng: Random
    criteria: list[Body]
    locations: list[Body]
    arcs: list[Body]
    day: str | None
    """The day to travel on, if there is a timetable."""

    @property
    def is_small(self) -> bool:
        """Whether the depth-first searches can finish on it."""
        return len(self.locations) < 20

    @property
    def has_coordinates(self) -> bool:
        """Whether points can snap to it."""
        return self.locations[0].get("lat") is not None

    def chance(self, probability: float) -> bool:
        """Return true with some probability."""
        return self.rng.random() < probability

    def point(self) -> Body:
        """Return a point near a location."""
        near = self.rng.choice(self.locations)
        return {axis: round(near[axis] + self.rng.gauss(0, 4e-4), 6) for axis in ("lat", "lon")}

    def place(self) -> str | Body:
        """Return a location's id or a point."""
        if self.has_coordinates and self.chance(0.35 if self.is_small else 0.7):
            return self.point()
        return self.rng.choice(self.locations)["id"]

    def names(self, least: int, most: int, *, sums_only: bool = False) -> list[str]:
        """Return the names of some criteria."""
        known = [c["name"] for c in self.criteria if c["aggregate"] == "sum" or not sums_only]
        return self.rng.sample(known, min(len(known), self.rng.randint(least, most)))

    def trip(self) -> Body:
        """Return the fields that every request for routes has."""
        body = {"from": self.place(), "to": self.place(), "timeout_ms": _TIMEOUT_MS}
        if self.chance(0.2):
            body["via"] = [self.place() for _ in range(self.rng.randint(1, 2))]
        if self.day:
            body["depart_at"] = (
                f"{self.day}T{self.rng.randint(5, 23):02}:{self.rng.randrange(60):02}:00"
            )
        return body

    def presentation(self) -> Body:
        """Return a choice of geometry, and sometimes steps."""
        forms = ["geojson", "polyline", "polyline6", "none", "none"]
        return {"geometry": self.rng.choice(forms), "steps": self.chance(0.25)}

    def restrictions(self, route: Body) -> Body:
        """Return limits near the costs of a route, or things to avoid on it, or both."""
        fields: Body = {}
        if self.chance(0.65):
            fields["limits"] = {}
            for criterion in self.rng.sample(self.criteria, self.rng.choice([1, 1, 2])):
                side = "min" if criterion["aggregate"] == "min" else "max"
                factor = self.rng.choice([0.5, 0.9, 1, 1.1, 1.5, 100])
                value = round(route["costs"][criterion["name"]] * factor, 3)
                fields["limits"][criterion["name"]] = {side: value}
        if not fields or self.chance(0.2):
            if self.has_coordinates and self.chance(0.35):
                fields["avoid"] = {"polygons": [self._square()]}
            else:
                arcs = route["arcs"] or [self.arcs[0]["id"]]
                fields["avoid"] = {"arcs": self.rng.sample(arcs, min(len(arcs), 2))}
        return fields

    def _square(self) -> Body:
        corner, side = self.point(), 0.002
        offsets = [(0, 0), (side, 0), (side, side), (0, side), (0, 0)]
        ring = [[corner["lon"] + east, corner["lat"] + north] for east, north in offsets]
        return {"type": "Polygon", "coordinates": [ring]}

    def preferences(self) -> Body:
        """Return preferences in one of their three forms."""
        names = self.names(1, 3)
        form = self.rng.choice(["order", "weights", "pairwise"])
        if form == "weights":
            return {"weights": {name: self.rng.randint(1, 9) for name in names}}
        if form == "order" or len(names) == 1:
            return {"order": names}
        matrix = [[1.0] * len(names) for _ in names]
        for row in range(len(names)):
            for column in range(row):
                matrix[row][column] = self.rng.choice([0.2, 0.5, 1, 3, 7])
                matrix[column][row] = 1 / matrix[row][column]
        return {"pairwise": {"criteria": names, "matrix": matrix}}

    def default(self) -> Body:
        """Ask for routes with no preferences."""
        return {"max_routes": 1} if self.chance(0.4) else {}

    def ranked(self) -> Body:
        """Ask for a ranking, with the default scoring or a named one."""
        scoring = self.rng.choice([{}, {"scoring": "proportional"}, {"scoring": "quartiles"}])
        return {"preferences": self.preferences(), "max_routes": self.rng.randint(1, 5), **scoring}

    def beam(self) -> Body:
        """Ask for a ranking by beam or greedy search."""
        algorithm = self.rng.choice(["beam", "beam", "greedy"])
        return self.ranked() | {"algorithm": algorithm, "beam_width": self.rng.choice([2, 8, 32])}

    def pareto(self) -> Body:
        """Ask for an exact front."""
        algorithms = PARETO_ALGORITHMS + (DEPTH_FIRST_ALGORITHMS if self.is_small else ())
        return {
            "criteria": self.names(1, 4 if self.is_small else 3),
            "algorithm": self.rng.choice(PARETO_ALGORITHMS if self.day else algorithms),
            "max_routes": self.rng.choice([2, 4, 10]),
        }

    def epsilon(self) -> Body:
        """Ask for an approximate front."""
        epsilon = self.rng.choice([0.01, 0.05, 0.3, 1])
        return {"criteria": self.names(2, 4), "epsilon": epsilon, "max_routes": 4}

    def _objective(self) -> Body:
        names = self.names(2, 2, sums_only=True)
        weights = {name: self.rng.randint(1, 5) for name in names}
        return self.rng.choice([{}, {"criterion": names[0]}, {"weights": weights}])

    def diverse(self) -> Body:
        """Ask for routes that really differ."""
        bounds = {
            "max_overlap": self.rng.choice([0.4, 0.9]),
            "max_stretch": self.rng.choice([1.2, 3]),
        }
        return {"k": self.rng.randint(1, 4), **self._objective(), **self.rng.choice([{}, bounds])}

    def diverse_asp(self) -> Body:
        """Ask for routes that really differ, from a named algorithm."""
        return self.diverse() | {"algorithm": self.rng.choice(ASP_ALGORITHMS)}

    def shortest(self) -> Body:
        """Ask for the k shortest routes."""
        algorithm = self.rng.choice(["auto", *ASP_ALGORITHMS])
        fields = {"mode": "shortest", "k": self.rng.choice([2, 5, 12]), "algorithm": algorithm}
        return fields | self._objective()

    def mistakes(self) -> list[tuple[str, Body]]:
        """Return an endpoint and some fields for each of many ways to get a request wrong."""
        first = self.criteria[0]["name"]
        return [
            ("routes", {"from": "nowhere"}),
            ("routes", {"via": ["nowhere"]}),
            ("routes", {"to": {"lat": -40, "lon": -100}}),
            ("routes", {"to": {"lat": 91, "lon": 0}}),
            ("routes", {"colour": "red"}),
            ("routes", {"max_routes": 0}),
            ("routes", {"timeout_ms": 10**7}),
            ("routes", {"algorithm": "rips"}),
            ("routes", {"avoid": {"arcs": ["nothing"]}}),
            ("routes", {"avoid": {"polygons": [{"type": "Point"}]}}),
            ("routes", {"limits": {first: {"min": 1}}}),
            ("routes", {"limits": {"beauty": {"max": 1}}}),
            ("routes", {"preferences": {"order": [first, first]}}),
            ("routes", {"preferences": {"weights": {first: 0}}}),
            ("routes/pareto", {"criteria": []}),
            ("routes/pareto", {"criteria": ["beauty"]}),
            ("routes/pareto", {"criteria": [first], "epsilon": -1}),
            ("routes/alternatives", {"known": [["nothing"]]}),
            ("routes/alternatives", {"criterion": "quality"}),
            ("routes/alternatives", {"criterion": first, "weights": {first: 1}}),
        ]

    def arc_update(self, arc_id: str) -> Body:
        """Return a closure, a reopening, a reset or a new cost, which may be temporary."""
        stored = [each["name"] for each in self.criteria if not each.get("derived")]
        costs = {"costs": {self.rng.choice(stored): self.rng.choice([0, 1, 40, 700])}}
        change = self.rng.choice(
            [{"closed": True}, {"closed": False}, {"reset": True}, costs, costs]
        )
        is_temporary = "reset" not in change and self.chance(0.3)
        return {
            "id": arc_id,
            **change,
            **({"expires_at": "2099-01-05T18:00:00Z"} if is_temporary else {}),
        }
