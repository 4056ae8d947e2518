"""Candidates, exact geometry, visibility, fields."""
