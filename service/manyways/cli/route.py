"""`manyways route`: plan on a stored network, with no server."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import click
import numpy as np
import orjson

from manyways.cli.route_table import show
from manyways.errors import InvalidInputError, did_you_mean
from manyways.formats.common.values import vehicle
from manyways.kernels.arrays import NONE
from manyways.network.access import FEATURES
from manyways.network.criteria import column_of
from manyways.network.geometry import Point
from manyways.network.model import Network
from manyways.network.vehicle import SIZES
from manyways.planning.alternatives.plan import plan_alternatives
from manyways.planning.alternatives.query import AlternativesQuery
from manyways.planning.answer import Answer
from manyways.planning.feeds.query import ACCESS_MODES
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.query import Avoid, Limit, Place, Query
from manyways.planning.ranking.ahp import Preferences
from manyways.planning.ranking.plan import RankedQuery, plan_ranked
from manyways.planning.ranking.selection import SCORINGS
from manyways.planning.snapshot import Snapshot
from manyways.settings import MEGABYTE, Settings
from manyways.storage.store import Store

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+))\s*"
_POINT = re.compile(f"{_NUMBER},{_NUMBER}((?:,[^,=]+=[^,=]+)*)")
_SNAPPING = {
    **dict.fromkeys(("heading", "heading_tolerance", "radius_m"), float),
    **dict.fromkeys(("side", "snap_to"), str),
}
_LOCATIONS_LISTED = 5


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _numbers(pairs: list[str]) -> dict[str, float]:
    try:
        numbers = {name: float(value) for name, value in (pair.rsplit("=", 1) for pair in pairs)}
    except ValueError:
        raise ValueError("Give each criterion a number, as in time=600,fare=2.5.") from None
    if len(numbers) < len(pairs):
        raise ValueError("Name each criterion once.")
    return numbers


def _preferences(text: str) -> Preferences:
    names = _names(text)
    return Preferences(weights=_numbers(names)) if "=" in text else Preferences(order=names)


# A point south of the equator begins with a minus sign, and is no option.
@click.command("route", context_settings={"ignore_unknown_options": True})
@click.argument("name")
@click.argument("places", metavar="FROM TO", nargs=-1)
@click.option(
    "--prefer",
    type=_preferences,
    metavar="A,B",
    help="Rank by these criteria, the most important first, or by weights: A=3,B=1.",
)
@click.option(
    "--rates",
    type=lambda text: Preferences(rates=_numbers(_names(text))),
    metavar="A=1,B=0.05",
    help="Rank by what one unit of each criterion costs.",
)
@click.option("--pareto", type=_names, metavar="A,B", help="List every best trade-off.")
@click.option(
    "--convex", is_flag=True, default=None, help="List only those that are best for some weights."
)
@click.option(
    "--tolerance", type=float, help=f"Of a convex front.  [default: {ParetoQuery.tolerance}]"
)
@click.option("--alternatives", type=int, metavar="K", help="List K routes that really differ.")
@click.option("--via", multiple=True, metavar="PLACE", help="A place to pass. Repeat for more.")
@click.option(
    "--u-turns-at-via/--no-u-turns-at-via",
    default=None,
    help="Whether a route may turn round at a via point.  [default: it may]",
)
@click.option(
    "--limit",
    type=lambda text: _numbers(_names(text)),
    multiple=True,
    metavar="A=VALUE",
    help="The worst value that a route may have.",
)
@click.option(
    "--avoid",
    type=lambda text: Avoid(features=_names(text)),
    metavar="A,B",
    help=f"Keep off some of these: {', '.join(FEATURES)}.",
)
@click.option(
    "--vehicle",
    type=lambda text: vehicle(_numbers(_names(text))),
    metavar="height_m=3.2",
    help=f"The vehicle, by some of these: {', '.join(SIZES)}.",
)
@click.option(
    "--max-over-best",
    type=lambda text: _numbers(_names(text)),
    multiple=True,
    metavar="A=FACTOR",
    help="At most this many times the best value that any route has, such as time=1.3.",
)
@click.option(
    "--depart-at",
    type=datetime.fromisoformat,
    metavar="TIME",
    help="On a timetable, such as 2027-01-05T08:30.  [default: now]",
)
@click.option("--arrive-by", type=datetime.fromisoformat, metavar="TIME", help="Feeds: leave late.")
@click.option("--window-s", type=int, help="Feeds: the best journeys within this many seconds.")
@click.option("--access", type=click.Choice(ACCESS_MODES), help="Feeds: how stops are reached.")
@click.option(
    "--modes", type=lambda text: _names(text), metavar="A,B", help="Feeds: such as bus,tram."
)
@click.option("--wheelchair", is_flag=True, default=None, help="Feeds: no steps.")
@click.option("--max-walk-m", type=float, help="Feeds: the longest that any one walk may be.")
@click.option("--max-routes", type=int, help="How many ranked routes or trade-offs to show.")
@click.option("--scoring", type=click.Choice(SCORINGS), help="How ranked routes are scored.")
@click.option("--algorithm", default="auto", help="Such as beam.  [default: auto]")
@click.option("--timeout-ms", default=int(Query.timeout_ms), show_default=True)
@click.option("--json", "as_json", is_flag=True, help="Print the answer as HTTP would give it.")
@click.option(
    "--plot",
    type=click.Path(dir_okay=False, writable=True, path_type=Path),
    metavar="FILE.png",
    help="Also draw the routes and their costs.",
)
def command(
    name: str,
    places: tuple[str, ...],
    via: tuple[str, ...],
    limit: tuple[dict[str, float], ...],
    max_over_best: tuple[dict[str, float], ...],
    as_json: bool,
    plot: Path | None,
    **choices: Any,
) -> None:
    """Find routes on the network NAME.

    A place is a location's id, its name, or a point as LAT,LON. A point may go on, as in
    60.17,24.94,heading=90,side=curb,radius_m=50. The exit status is 1 if no route reaches the
    destination within the limits.
    """
    _check_usage(places, choices)
    if plot and plot.suffix.lower() != ".png":
        raise click.UsageError("--plot draws a PNG. Give a file name that ends in .png.")
    settings = Settings.from_environment()
    with Store(settings) as store:
        snapshot = store.snapshot(name)
    network = snapshot.network
    trip = {
        "origin": _place(network, places[0]),
        "destination": _place(network, places[1]),
        "via": [_place(network, place) for place in via],
        "limits": _limits(network, limit, max_over_best),
        "memory_bytes": settings.search_memory_mb * MEGABYTE,
    }
    given = {key: value for key, value in choices.items() if value is not None}
    answer = _plan(snapshot, trip | given)
    if as_json:
        click.echo(orjson.dumps(answer.document(steps=True), option=orjson.OPT_SERIALIZE_NUMPY))
    else:
        show(answer)
    if plot:
        _plot(snapshot, answer, plot)
    if answer.reason:
        raise SystemExit(1)


def _check_usage(places: tuple[str, ...], choices: dict[str, Any]) -> None:
    if unknown := [place for place in places if place.startswith("--")]:
        raise click.NoSuchOption(unknown[0])
    if len(places) != 2:
        raise click.UsageError("After the network's name, give two places: FROM and TO.")
    chosen = {key for key, value in choices.items() if value is not None}
    if len(chosen & {"prefer", "rates", "pareto", "alternatives"}) > 1:
        raise click.UsageError("Give only one of --prefer, --rates, --pareto and --alternatives.")
    if "convex" in chosen and "pareto" not in chosen:
        raise click.UsageError("--convex is for trade-offs. Use it with --pareto.")
    if "tolerance" in chosen and "convex" not in chosen:
        raise click.UsageError("--tolerance is for a convex front. Use it with --convex.")
    if "scoring" in chosen and chosen & {"pareto", "alternatives"}:
        raise click.UsageError("--scoring is for ranked routes. Use it with --prefer.")
    if {"max_routes", "alternatives"} <= chosen:
        raise click.UsageError("--alternatives says how many routes. Leave out --max-routes.")


def _plan(snapshot: Snapshot, given: dict[str, Any]) -> Answer[Any]:
    if "pareto" in given:
        return plan_pareto(snapshot, ParetoQuery(criteria=given.pop("pareto"), **given))
    if "alternatives" in given:
        return plan_alternatives(snapshot, AlternativesQuery(k=given.pop("alternatives"), **given))
    preferences = given.pop("prefer", None) or given.pop("rates", None)
    return plan_ranked(snapshot, RankedQuery(preferences=preferences, **given))


def _plot(snapshot: Snapshot, answer: Answer[Any], file: Path) -> None:
    # Matplotlib takes longer to load than most routes take to find.
    from manyways.cli.route_plot import as_png

    if not answer.routes:
        raise click.ClickException(f"There is no route to draw, so {file} was not written.")
    try:
        file.write_bytes(as_png(snapshot, answer))
    except OSError as error:
        raise click.ClickException(f"Cannot write {file}: {error.strerror}.") from error
    click.echo(f"Drew {file}", err=True)


def _place(network: Network, text: str) -> Place:
    """Read an id, else a point, else a name. Of stops that share a name, take their station."""
    locations = network.locations
    if locations.find(text) != NONE:
        return text
    if point := _POINT.fullmatch(text):
        return Point(lat=float(point[1]), lon=float(point[2]), **_snapping(point[3]))
    names = locations.names.vocabulary.tolist()
    codes = [code for code, name in enumerate(names) if code and name.casefold() == text.casefold()]
    named = np.isin(locations.names.codes, codes) & ~locations.removed
    stations = named & locations.terminal
    ids = locations.ids.take(np.flatnonzero(stations if stations.any() else named))
    if len(ids) == 1:
        return ids[0]
    if ids:
        some = ", ".join(ids[:_LOCATIONS_LISTED])
        raise InvalidInputError(f"{len(ids)} locations are called {text!r}. Give an id: {some}.")
    detail = f"There is no location {text!r}. Give an id, a name, or a point such as 60.17,24.94."
    raise InvalidInputError(detail + did_you_mean(text, names))


def _limits(
    network: Network, values: Sequence[dict[str, float]], factors: Sequence[dict[str, float]]
) -> dict[str, Limit]:
    limits = {name: _limit(network, name, value) for each in values for name, value in each.items()}
    for each in factors:
        for name, factor in each.items():
            limits[name] = replace(limits.get(name, Limit()), max_over_best=factor)
    return limits


def _snapping(text: str) -> dict[str, Any]:
    """Read what follows a point's coordinates, such as `,heading=90,side=curb`."""
    pairs = (pair.replace(" ", "").split("=") for pair in text.split(",")[1:])
    try:
        return {name: _SNAPPING[name](value) for name, value in pairs}
    except (KeyError, ValueError):
        detail = f"A point may have {', '.join(_SNAPPING)}, as in 60.17,24.94,heading=90,side=curb."
        raise InvalidInputError(detail) from None


def _limit(network: Network, name: str, value: float) -> Limit:
    criteria = network.offered_criteria
    higher_is_better = criteria[column_of(criteria, name, field="--limit")].aggregate == "min"
    return Limit(min=value) if higher_is_better else Limit(max=value)
