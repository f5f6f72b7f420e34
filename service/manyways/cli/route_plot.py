"""An answer as a picture: the routes on their streets, beside a plot of their costs."""

import io
import math
import textwrap
import warnings
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps, patheffects, rc_context
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from manyways.cli.route_table import label_of, remark_on
from manyways.kernels.arrays import Floats
from manyways.network.criteria import Criterion
from manyways.network.model import polylines
from manyways.network.overview import overview
from manyways.network.rtree import arcs_near_box
from manyways.planning.answer import Answer
from manyways.planning.pareto import ParetoAnswer
from manyways.planning.ranking.plan import RankedAnswer, RankedRoute
from manyways.planning.route import Route, coordinates_of
from manyways.planning.snapshot import Snapshot

_MAX_NUMBERED = 12
_MAX_STREETS = 40_000
_INK, _SOFT, _FAINT = "#171a26", "#5b6474", "#d3d7dc"
_STYLE: Any = {
    # A name with dollar signs in it is no formula.
    "text.parse_math": False,
    "text.color": _INK,
    "axes.edgecolor": _FAINT,
    "axes.labelcolor": _SOFT,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.color": _SOFT,
    "ytick.color": _SOFT,
    "lines.solid_capstyle": "round",
}


class _PlottedRoute(NamedTuple):
    route: Route
    number: int
    colour: Any

    @property
    def arrives(self) -> bool:
        return not isinstance(self.route, RankedRoute) or self.route.reaches_destination


def as_png(snapshot: Snapshot, answer: Answer[Any]) -> bytes:
    """Return the picture of an answer that has routes."""
    picture = io.BytesIO()
    with rc_context(_STYLE), warnings.catch_warnings():
        # A letter that the bundled font lacks becomes a box, and the table still shows it.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        draw(snapshot, answer).savefig(picture, format="png", dpi=130)
    return picture.getvalue()


def draw(snapshot: Snapshot, answer: Answer[Any]) -> Figure:
    """Lay out the map, if the routes have coordinates, and then the plot."""
    # From dark to light, so that the order survives any colour blindness.
    colours = colormaps["plasma"](np.linspace(0.03, 0.8, len(answer.routes)))
    shown = [
        _PlottedRoute(route, place + 1, colours[place]) for place, route in enumerate(answer.routes)
    ]
    placed = all(route.coordinates is not None for route in answer.routes)
    figure = Figure(figsize=(13 if placed else 8, 7), layout="constrained")
    figure.suptitle(
        textwrap.shorten(" to ".join(map(label_of, answer.waypoints)), 90), weight="bold"
    )
    panels = [
        part.subplots() for part in figure.subfigures(ncols=2 if placed else 1, squeeze=False)[0]
    ]
    if placed:
        _draw_map(panels[0], snapshot, answer, shown)
    criteria = _axes_of(snapshot, answer)
    if len(criteria) == 1:
        _draw_bars(panels[-1], criteria[0], shown)
    else:
        _draw_costs(panels[-1], criteria, answer, shown)
    _draw_legend(panels[-1], criteria, shown)
    if credit := snapshot.network.attribution:
        figure.supxlabel(credit, x=0.01, ha="left", size=8, color=_SOFT)
    return figure


def _axes_of(snapshot: Snapshot, answer: Answer[Any]) -> list[Criterion]:
    """Take the first two criteria that were asked about, or else the network's own."""
    offered = snapshot.network.offered_criteria
    asked = list(answer.weights) if isinstance(answer, RankedAnswer) else []
    asked += answer.criteria if isinstance(answer, ParetoAnswer) else ()
    by_name = {each.name: each for each in offered}
    names = [*asked, offered[snapshot.network.default_column].name, *by_name]
    return [by_name[name] for name in dict.fromkeys(names)][:2]


def _draw_map(
    panel: Axes, snapshot: Snapshot, answer: Answer[Any], shown: list[_PlottedRoute]
) -> None:
    ends = coordinates_of(answer.waypoints)
    lines: list[Any] = [each.route.coordinates for each in shown]
    points = np.concatenate([ends, *lines])
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    squeeze = np.array([math.cos(math.radians((low[1] + high[1]) / 2)), 1])
    reach = max(((high - low) * squeeze).max() * 0.57, 1e-3) / squeeze
    (west, south), (east, north) = (low + high) / 2 - reach, (low + high) / 2 + reach
    panel.set(xlim=(west, east), ylim=(south, north), aspect=1 / squeeze[0], xticks=[], yticks=[])
    panel.spines[:].set_visible(False)
    panel.set_facecolor("#f4f5f6")
    streets = _streets(snapshot, west, south, east, north)
    panel.add_collection(LineCollection(streets, colors=_FAINT, linewidths=0.8, zorder=1))

    # Each route is narrower than the one beneath it, so that a shared street shows them all.
    widths = np.linspace(1.6, min(1.6 * len(shown), 7), len(shown))
    for each, line, width in reversed(list(zip(shown, lines, widths, strict=True))):
        panel.plot(*line.T, color=each.colour, linewidth=width if len(shown) > 1 else 3)
        if not each.arrives:
            panel.plot(*np.array([line[-1], ends[-1]]).T, color=each.colour, linestyle="--")
    taken = list(ends)
    for each, line in list(zip(shown, lines, strict=True))[:_MAX_NUMBERED]:
        others = [other for other in lines[:_MAX_NUMBERED] if other is not line]
        taken.append(_own_point(line, others, np.array(taken), squeeze))
        _badge(panel, taken[-1], str(each.number), each.colour)
    for letter, end in zip("AB", ends[[0, -1]], strict=True):
        _badge(panel, end, letter, _INK, size=20)


def _streets(snapshot: Snapshot, *box: float) -> list[Floats]:
    network = snapshot.network
    near = np.unique(arcs_near_box(snapshot.snapper.index, *box))
    drawn = overview(network, near[~network.arcs.removed[near]])[:_MAX_STREETS]
    first, points = polylines(network, drawn)
    return np.split(points, first[1:-1])


def _own_point(line: Floats, others: list[Floats], taken: Floats, squeeze: Floats) -> Floats:
    """Find a point of a line that is far from the other lines, and not under another badge."""
    middles = (line[1:] + line[:-1]) / 2
    middles = middles[:: len(middles) // 200 + 1]

    def gaps(points: Floats) -> Floats:
        return np.asarray(np.linalg.norm((middles[:, None] - points) * squeeze, axis=2).min(axis=1))

    room = gaps(np.nan_to_num(taken))
    apart = np.min([room, *(gaps((other[1:] + other[:-1]) / 2) for other in others)], axis=0)
    return np.asarray(middles[np.argmax(apart + room / 10)])


def _draw_costs(
    panel: Axes, criteria: list[Criterion], answer: Answer[Any], shown: list[_PlottedRoute]
) -> None:
    sizes = np.array([_unit_of(each)[1] for each in criteria])
    if isinstance(answer, ParetoAnswer) and len(answer.criteria) > 1:
        front = answer.front[:, :2] / sizes
        if len(answer.criteria) == 2:
            corner = "pre" if criteria[0].aggregate == "min" else "post"
            panel.plot(*front[front[:, 0].argsort()].T, color=_FAINT, drawstyle=f"steps-{corner}")
        panel.scatter(front[:, 0], front[:, 1], s=12, color=_SOFT, zorder=2)
        panel.set_title(f"Best trade-offs: {len(front):,}", loc="left", size=10, color=_SOFT)
    for each in reversed(shown):
        point = [each.route.costs.get(criterion.name, np.nan) for criterion in criteria] / sizes
        if each.number <= _MAX_NUMBERED:
            _badge(panel, point, str(each.number), each.colour)
        else:
            panel.plot(*point, "o", color=each.colour, markersize=5)
    panel.set(xlabel=_axis_label(criteria[0]), ylabel=_axis_label(criteria[1]))
    panel.margins(0.08)
    panel.grid(color=_FAINT, linewidth=0.4)
    panel.set_axisbelow(True)


def _draw_bars(panel: Axes, criterion: Criterion, shown: list[_PlottedRoute]) -> None:
    values = [
        each.route.costs.get(criterion.name, np.nan) / _unit_of(criterion)[1] for each in shown
    ]
    panel.bar([each.number for each in shown], values, color=[each.colour for each in shown])
    panel.locator_params(axis="x", integer=True, min_n_ticks=1)
    panel.set(xlabel="route", ylabel=_axis_label(criterion))


def _draw_legend(panel: Axes, criteria: list[Criterion], shown: list[_PlottedRoute]) -> None:
    def entry(each: _PlottedRoute) -> Line2D:
        values = ", ".join(_value(criterion, each.route) for criterion in criteria)
        remark = textwrap.shorten(remark_on(each.route), 40, placeholder="…")
        label = f"{each.number}  {values}" + (f" ({remark})" if remark else "")
        return Line2D([], [], color=each.colour, linewidth=3, label=label)

    entries = [entry(each) for each in shown[:_MAX_NUMBERED]]
    below: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (0, -0.14), "borderaxespad": 0}
    panel.legend(handles=entries, frameon=False, fontsize=8.5, **below)


def _badge(panel: Axes, point: Floats, text: str, colour: Any, size: int = 16) -> None:
    panel.plot(*point, "o", color=colour, markersize=size, markeredgecolor="white", zorder=3)
    edge = patheffects.withStroke(linewidth=1, foreground=_INK, alpha=0.5)
    text_style: dict[str, Any] = {"color": "white", "size": size / 2, "weight": "bold", "zorder": 3}
    panel.annotate(
        text, tuple(point), ha="center", va="center_baseline", path_effects=[edge], **text_style
    )


def _unit_of(criterion: Criterion) -> tuple[str, int]:
    """Return the unit to show, and its size in the criterion's own."""
    return ("min", 60) if criterion.unit == "s" else (criterion.unit or "", 1)


def _axis_label(criterion: Criterion) -> str:
    unit, _ = _unit_of(criterion)
    better = "higher" if criterion.aggregate == "min" else "lower"
    return f"{criterion.name}{f' ({unit})' if unit else ''}, {better} is better"


def _value(criterion: Criterion, route: Route) -> str:
    unit, size = _unit_of(criterion)
    value = route.costs.get(criterion.name, np.nan) / size
    number = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    return f"{criterion.name} {number} {unit}".strip()
