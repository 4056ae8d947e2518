"""Antenna positions from a table, as people and spreadsheets save it."""

from raysim.scene.antenna_table.reading import read_antenna_table

__all__ = ["read_antenna_table"]
