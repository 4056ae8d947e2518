"""Estimators, packed with their files so that they run in another process."""
