"""Textbook estimators to compare with, and to copy."""
