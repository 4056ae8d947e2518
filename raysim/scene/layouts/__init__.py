"""Scenes drawn at random from a seed."""
