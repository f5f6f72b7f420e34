"""A query becomes an answer: places are snapped, a search is run, routes are described."""
