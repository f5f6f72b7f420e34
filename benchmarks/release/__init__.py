"""Driving this checkout and an installed release alike, through public interfaces alone."""
