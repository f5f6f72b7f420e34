"""A profile: where one kind of traveller may go, and what it costs them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike

from manyways.formats.osm.rules import Curve, Rule
from manyways.network.access import FEATURES
from manyways.network.criteria import Criterion
from manyways.network.model import Network
from manyways.network.turn_costs import TurnCosts
from manyways.network.vehicle import Vehicle


def words(text: str) -> frozenset[str]:
    """Return the words of `text` as a set."""
    return frozenset(text.split())


@dataclass(frozen=True, kw_only=True)
class Profile:
    """The fields are those of a profile's file, which `docs/profiles.md` describes."""

    name: str
    """The name of a built-in profile, or of a user's file."""
    mode: str
    """`car`, `bike` or `foot`. The network is one for this mode, whatever the profile's name."""
    access_keys: tuple[str, ...]
    """The access keys that speak of this traveller, the most specific first."""
    roads: frozenset[str]
    """The kinds of way that are open unless their tags say otherwise."""
    roads_by_permission: frozenset[str]
    """The kinds of way that are open only where one of `access_keys` says so."""
    pushes_on: frozenset[str]
    """The kinds of way along which the traveller walks where they may not ride."""
    pushes_against: frozenset[str]
    """The kinds of one-way street along which they walk against the traffic."""
    keeps_traffic_rules: bool
    """One-way streets and turn restrictions bind this traveller without naming them."""
    contraflow: bool
    """A cycle lane against the traffic opens a one-way street in that direction."""
    crosses_squares: bool
    vehicle: Vehicle | None
    closed: Rule
    """Above 0, this closes a way, unless the most specific access key lets the traveller in."""
    impassable_ways: Rule
    """Above 0, this closes a way whatever its access tags say."""
    impassable_nodes: Rule
    passes_barrier: Rule
    """Above 0, a `barrier` lets the traveller by, unless access tags say otherwise."""
    unpaved: Rule
    """Above 0, a way has the feature `unpaved`."""
    speed_kmh: Rule
    speed_by_grade: Curve
    """The factor on the speed at each rise over run. If any is given, elevation adds `climb`."""
    delay_s: Rule
    """The time lost on arriving at a node, by its tags."""
    give_way_s: float
    """The time lost at a junction with a road of a higher class."""
    crossing_s: float
    """The time lost at a junction with another road of the same class."""
    turn_costs: TurnCosts | None
    measures: Mapping[Criterion, Rule]
    """The criteria beyond time and distance: for each metre if they are sums, else as they are."""
    at_nodes: Mapping[Criterion, Rule]
    """What arriving at a node adds to some of the sums."""
    beside: Mapping[Criterion, frozenset[str]]
    """These sums also count the metres of a path near roads of these kinds."""

    def applied_to(self, network: Network) -> Network:
        """Return a network with what it has to remember of the profile that it was made with."""
        return replace(
            network,
            profile=self.mode,
            profile_name=None if self.name == self.mode else self.name,
            vehicle=self.vehicle,
            features=FEATURES,
        )


ProfileChoice = str | PathLike[str] | Profile
"""The name of a built-in profile, the path of a file, or a profile that has been read."""
