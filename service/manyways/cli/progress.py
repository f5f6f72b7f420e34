"""Progress on standard error: a live bar on a terminal, and a line for each stage in a log."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import click

from manyways.formats.common.report import Progress


@contextmanager
def show_progress() -> Iterator[Progress]:
    """Give a function that shows the stage it is told of."""
    if sys.stderr.isatty():
        with _live_bar() as progress:
            yield progress
        return
    shown = None

    def log(stage: str, done: float | None) -> None:
        nonlocal shown
        if stage != shown:
            shown = stage
            click.echo(f"{stage}...", err=True)

    yield log


@contextmanager
def _live_bar() -> Iterator[Progress]:
    from rich import console, progress

    columns = (
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    terminal = console.Console(stderr=True)
    with progress.Progress(*columns, console=terminal, transient=True) as display:

        def draw(stage: str, done: float | None) -> None:
            if [task.description for task in display.tasks] != [stage]:
                for finished in display.task_ids:
                    display.remove_task(finished)
                display.add_task(stage, total=None)
            if done is not None:
                display.update(display.task_ids[0], total=1, completed=min(done, 0.999))

        yield draw
