"""Simulate captures, and score estimators against the truth."""
