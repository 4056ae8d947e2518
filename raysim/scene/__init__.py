"""The scene, its file, and the meshes and antennas that go into it."""
