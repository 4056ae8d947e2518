"""Physical optics: the echoes of what is curved, or small against its Fresnel zone."""
