"""Diffuse scattering from rough surfaces: docs/scattering.md."""
