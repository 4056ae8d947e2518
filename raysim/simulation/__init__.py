"""From a scene to what its receiver records, and the truth behind it."""
