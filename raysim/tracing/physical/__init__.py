"""The physical model: curved surfaces, finite panels, and sheets that let waves through."""
