"""Rows of results: scoring them, keeping them, and their statistics."""
