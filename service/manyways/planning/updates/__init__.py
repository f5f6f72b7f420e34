"""Turning an operator's updates into the next version of a network.

`batch` and `speeds` check a request and turn it into a `ChangeSet`. `overrides` remembers what was
imported and what is to expire, and `apply` lays a change set over that to give a `Revision`.
`live` holds the speeds of plain feeds as arrays, in place of overrides.
"""
