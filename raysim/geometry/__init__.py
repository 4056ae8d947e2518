"""Meshes, poses, facets and ray queries. Knows no physics."""
