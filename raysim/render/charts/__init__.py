"""Flat charts, drawn with matplotlib."""
