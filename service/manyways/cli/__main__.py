"""Lets `python -m manyways.cli` stand for `manyways`."""

from manyways.cli import main

main(prog_name="manyways")
