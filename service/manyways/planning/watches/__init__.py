"""Watches: queries whose answers are kept current as the network changes."""
