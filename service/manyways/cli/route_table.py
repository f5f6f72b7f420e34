"""An answer as people read it: a table of routes, and the legs of each journey."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

import click
from rich import box
from rich.console import Console
from rich.table import Column, Table

from manyways.api.schemas.serializers import leg_document, waypoint_document
from manyways.network.criteria import Criterion
from manyways.planning.alternatives.plan import AlternativeRoute
from manyways.planning.answer import Answer
from manyways.planning.pareto import ParetoAnswer, ParetoRoute
from manyways.planning.places import Waypoint
from manyways.planning.ranking.plan import RankedAnswer, RankedRoute
from manyways.planning.route import Route
from manyways.planning.transit.journey import Journey

_WIDTH_IN_A_FILE = 200


def show(answer: Answer[Any]) -> None:
    """Print an answer. Warnings go to standard error."""
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _WIDTH_IN_A_FILE
    click.echo(" to ".join(map(label_of, answer.waypoints)))
    if isinstance(answer, RankedAnswer) and len(answer.weights) > 1:
        shares = ", ".join(f"{name} {weight:.0%}" for name, weight in answer.weights.items())
        click.echo(f"Weights: {shares}")
    if isinstance(answer, ParetoAnswer) and len(answer.front) > len(answer.routes):
        click.echo(f"Showing {len(answer.routes):,} of {len(answer.front):,} best trade-offs")
    if answer.routes:
        with console.capture() as drawn:
            console.print(_table(answer))
        click.echo("\n".join(["", *(line.rstrip() for line in drawn.get().splitlines())]))
    for number, route in enumerate(answer.routes, start=1):
        if route.journey:
            click.echo("\n".join([f"\nRoute {number}", *_legs(route.journey)]))
    for warning in answer.warnings:
        click.echo(f"Warning: {warning}", err=True)


def _table(answer: Answer[Any]) -> Table:
    rows = [_cells(route) for route in answer.routes]
    remarks = [remark_on(route) for route in answer.routes]
    columns = [Column(heading, justify="right", overflow="fold") for heading in ("#", *rows[0])]
    table = Table(*columns, "", box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=0)
    table.padding = (0, 1, 0, 0)
    for number, (cells, remark) in enumerate(zip(rows, remarks, strict=True), start=1):
        table.add_row(str(number), *cells.values(), remark)
    return table


def _cells(route: Route) -> dict[str, str]:
    cells = {"Score": f"{route.score.total:.3f}"} if isinstance(route, RankedRoute) else {}
    for criterion in route.network.offered_criteria:
        shown_as_clock = criterion.unit == "s"
        unit = f" ({criterion.unit})" if criterion.unit and not shown_as_clock else ""
        cells[criterion.name + unit] = _value(criterion, route.costs.get(criterion.name))
    return cells


def _value(criterion: Criterion, value: float | None) -> str:
    if value is None:
        return "unknown"
    if criterion.unit == "s":
        minutes, seconds = divmod(round(value), 60)
        return "{}:{:02}:{:02}".format(*divmod(minutes, 60), seconds)
    return f"{value:,.0f}" if criterion.unit == "m" and value > 10 else f"{value:,}"


def remark_on(route: Route) -> str:
    """Say what sets a route apart, or how it falls short."""
    if isinstance(route, ParetoRoute):
        return ", ".join(route.tags)
    if isinstance(route, AlternativeRoute):
        return route.summary
    if isinstance(route, RankedRoute) and not route.reaches_destination:
        short = "" if route.gap_m is None else f", {route.gap_m:,.0f} m short"
        return f"ends at {label_of(route.waypoints[-1])}{short}"
    broken = route.violations if isinstance(route, RankedRoute) else ()
    return ", ".join(f"breaks the limit of {each.limit:g} on {each.criterion}" for each in broken)


def _legs(journey: Journey) -> Iterator[str]:
    for leg in (leg_document(journey, each) for each in journey.legs):
        leaves, arrives = (_clock(journey, leg[key]) for key in ("departs_at", "arrives_at"))
        start, end = (leg[key]["name"] or leg[key]["location"] for key in ("from", "to"))
        means = " ".join(filter(None, [leg["mode"], leg.get("line") or leg.get("trip")]))
        towards = f" towards {leg['headsign']}" if leg.get("headsign") else ""
        remarks = {
            f"{leg.get('distance_m', 0):,} m": "distance_m" in leg,
            "stay aboard": leg.get("stays_aboard"),
            f"pay {leg.get('fare')}": leg.get("fare"),
            "fare unknown": leg.get("fare", 0) is None,
        }
        notes = "".join(f", {remark}" for remark, applies in remarks.items() if applies)
        yield f"  {leaves} {start or 'start'} -> {arrives} {end or 'end'}: {means}{towards}{notes}"


def _clock(journey: Journey, moment: str) -> str:
    """Show a time of day, and the date too if it is not that of the start."""
    when = datetime.fromisoformat(moment)
    return f"{when:%H:%M}" if when.date() == journey.start.date() else f"{when:%a %d %b %H:%M}"


def label_of(waypoint: Waypoint) -> str:
    """Return a waypoint's name, or else its id or coordinates."""
    shown = waypoint_document(waypoint)
    return str(shown["name"] or shown["location"] or f"{shown['lat']:.5f},{shown['lon']:.5f}")
