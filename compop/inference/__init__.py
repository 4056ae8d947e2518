"""The joint fit, the evidence that chooses between models, and what may be said of the best."""
