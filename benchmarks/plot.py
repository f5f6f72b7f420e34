"""Comparisons as a picture."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.common import Comparison

_MET, _MISSED = "#0072b2", "#d55e00"


def draw_ratios(comparisons: Sequence[Comparison], path: Path) -> None:
    """Draw a bar for each ratio that has a target, from parity, with a tick at that target."""
    rows = [row for row in comparisons if row.theirs and row.most]
    ratios, places = [row.ours / row.theirs for row in rows], range(len(rows))
    figure = Figure(figsize=(10, 1 + 0.26 * len(rows)), layout="constrained")
    axes = figure.subplots()
    colours = [
        _MET if ratio <= row.most else _MISSED for ratio, row in zip(ratios, rows, strict=True)
    ]
    axes.barh(places, [ratio - 1 for ratio in ratios], 0.6, left=1, color=colours)
    axes.scatter([row.most for row in rows], places, 160, "black", marker="|", label="Target")
    axes.axvline(1, color="grey", linewidth=0.8)
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter(lambda at, _: f"{at:g}" if at >= 1 else f"1/{1 / at:g}")
    axes.set_yticks(places, [f"{row.work} / {row.against}".replace("`", "") for row in rows])
    axes.set_ylim(len(rows), -1)
    axes.set_xlabel("Manyways / the other. Left is better")
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.tick_params(axis="y", length=0, labelsize=9)
    axes.legend(loc="upper right", frameon=False)
    figure.savefig(path, dpi=100)
