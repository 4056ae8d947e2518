"""3D views and plots."""
