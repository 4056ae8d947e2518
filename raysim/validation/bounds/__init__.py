"""Cramér-Rao bounds that follow from what an estimator is given, and what it is told."""
