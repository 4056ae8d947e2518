"""What a mesh or a scene holds, and what is wrong with it."""
