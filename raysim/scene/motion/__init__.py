"""Trajectories, moving parts, and traffic."""
