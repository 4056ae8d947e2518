"""Many trials of any estimator against ray-traced truth, on one machine or a cluster."""
