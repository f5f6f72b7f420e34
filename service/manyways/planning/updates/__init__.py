"""From what an operator asks for, to the next version of a network.

`batch` and `speeds` check a request and turn it into a `Draft`. `overrides` remembers what was
imported and what is to expire, and `settling` lays a draft over that to give a `Revision`.
"""
