"""From virtual point sources to vehicles: one vehicle, seen through a set of reflections.

Throughout this package the origin is the centre of the receive array, and an isometry is a 4 × 4
matrix that acts on columns (x, y, z, 1).
"""
