"""Waves that bend at edges and round bodies: docs/shadows.md."""
