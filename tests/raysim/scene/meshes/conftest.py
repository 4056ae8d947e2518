import pytest

from raysim.scene.meshes import read_mesh


@pytest.fixture
def read(write):
    """Write a file, and read it as a mesh."""
    return lambda name, content, **options: read_mesh(write(name, content), **options)


@pytest.fixture
def write(tmp_path):
    def write_file(name, content):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file
