"""The bodies in a scene: simple shapes, and the built-in vehicles and people."""
