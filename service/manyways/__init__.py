"""Manyways: route planning when one number is not enough."""
