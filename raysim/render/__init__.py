"""Pictures. A subject becomes a `Drawing`, which each kind of output then renders."""
