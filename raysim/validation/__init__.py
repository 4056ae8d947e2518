"""Run estimators on simulated captures, and score them against the truth and its bounds."""
