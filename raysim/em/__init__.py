"""Materials, reflection, antennas and air. Knows no meshes."""
