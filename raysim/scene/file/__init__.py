"""From the tables of a scene file to objects and devices in the world."""
