"""Drives the estimator: asks `association` for proposals, and keeps what `inference` bears out."""
