"""Every reader of users' files, and one seeded trial of it. A new reader takes one line."""

import gzip
import random
import shutil
import warnings
from functools import cache

import compop
import raysim
from compop.io.layout_file import read_layout
from raysim.channel.waveforms.recordings import (
    ChannelEstimates,
    PathList,
    RadarCube,
    load_recording,
)
from raysim.scene.antennas.table import read_antenna_table
from raysim.scene.meshes import read_mesh
from raysim.validation.sweep.answer_files import read_answer
from tests.fuzz import city_samples as city
from tests.fuzz import samples
from tests.fuzz.mutations import mutated
from tests.raysim.scene.meshes.test_ply_stl import TEXT_STL, binary_stl
from tests.support.scenes import WALL, tables


def _result(path):
    """Read a result's folder, of which `path` is one part."""
    folder = shutil.copytree(samples.RELEASED / "result", path.parent / "run", dirs_exist_ok=True)
    shutil.copy(path, folder)
    return raysim.load_result(folder)


def _in_a_scene(key, **more):
    """A reader that names its file under one key of a small scene."""

    def read(path):
        others = {each: str(path.with_name(name)) for each, name in more.items()}
        return raysim.load_scene(tables(WALL), others | {key: str(path)})

    return read


def _map(path):
    return raysim.load_scene(tables({"name": "city", "mesh": str(path)}))


def _pattern(path):
    return raysim.load_scene(tables(), {"receiver.pattern": {"file": str(path)}})


_trajectory = _in_a_scene("object.wall.trajectory")
_with_a_trace = {"traffic.file": "side.xml"}

# The file's name: what reads it, and what makes a sound one.
PARSERS = {
    "a.obj": (read_mesh, lambda: samples.OBJ),
    "text.stl": (read_mesh, lambda: TEXT_STL),
    "binary.stl": (read_mesh, binary_stl),
    "text.ply": (read_mesh, lambda: samples.ply("ascii")),
    "binary.ply": (read_mesh, lambda: samples.ply("binary_big_endian")),
    "a.gltf": (read_mesh, lambda: samples.gltf().text()),
    "a.glb": (read_mesh, lambda: samples.gltf().glb()),
    "a.dae": (read_mesh, samples.collada),
    "a.3mf": (read_mesh, samples.threemf),
    "sionna.xml": (read_mesh, samples.sionna),
    "antennas.csv": (read_antenna_table, lambda: samples.TABLE),
    "antennas.npy": (read_antenna_table, samples.npy),
    "layout.csv": (read_layout, lambda: samples.LAYOUT),
    "layout.npy": (read_layout, samples.npy),
    "answer.npy": (read_answer, samples.npy),
    "oriented.csv": (_in_a_scene("receiver.antennas"), lambda: city.ORIENTED),
    "pattern.txt": (_pattern, lambda: city.PATTERN),
    "gains.csv": (_pattern, lambda: city.GAINS),
    "a.ffd": (_pattern, lambda: city.FFD),
    "a.ffs": (_pattern, lambda: city.FFS),
    "a.msi": (_pattern, lambda: city.MSI),
    "trajectory.csv": (_trajectory, lambda: city.TRAJECTORY),
    "track.csv": (_trajectory, lambda: city.TRACK),
    "a.geojson": (_map, city.geojson),
    "a.osm": (_map, city.osm),
    "a.osm.gz": (_map, lambda: gzip.compress(city.osm().encode(), mtime=0)),
    "trace.xml": (_in_a_scene("traffic.file"), city.trace),
    "a.rou.xml": (_in_a_scene("traffic.routes", **_with_a_trace), lambda: city.ROUTES),
    "a.net.xml": (_in_a_scene("traffic.network", **_with_a_trace), lambda: city.NETWORK),
    "scene.toml": (raysim.load_scene, lambda: samples.SCENE),
    "capture.npz": (compop.load_capture, lambda: samples.capture(".npz")),
    "v7.mat": (compop.load_capture, lambda: samples.capture(".mat")),
    "packed.mat": (compop.load_capture, samples.capture_packed),
    "v73.mat": (compop.load_capture, samples.capture_v73),
    "a.sigmf": (compop.load_capture, lambda: samples.capture(".sigmf")),
    "side.sigmf-meta": (compop.load_capture, lambda: samples.capture(".sigmf-meta")),
    "cube.npz": (load_recording, lambda: samples.recording(RadarCube)),
    "pilots.npz": (load_recording, lambda: samples.recording(ChannelEstimates)),
    "list.npz": (load_recording, lambda: samples.recording(PathList)),
    "paths.npz": (raysim.load_paths, lambda: samples.released("paths.npz")),
    "estimate.json": (read_answer, lambda: samples.released("result/estimate.json")),
    "score.json": (_result, lambda: samples.released("result/score.json")),
    "sketch.npz": (_result, lambda: samples.released("result/sketch.npz")),
    "truth.npz": (_result, lambda: samples.released("result/truth.npz")),
}


@cache
def sample(name):
    content = PARSERS[name][1]()
    return content.encode() if isinstance(content, str) else content


def prepare(name, folder):
    """Write the files that samples refer to, and make sure that the sound sample is read."""
    (folder / "side.obj").write_text(samples.OBJ)
    (folder / "side.xml").write_text(city.trace())
    (folder / "side.sigmf-data").write_bytes(samples.capture(".sigmf-data"))
    (folder / name).write_bytes(sample(name))
    with warnings.catch_warnings(action="ignore", category=raysim.InputWarning):
        PARSERS[name][0](folder / name)


def is_read(name, seed, folder):
    """Whether a damaged file is read, or else refused. Any other end, or warning, is raised."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        (folder / name).write_bytes(mutated(sample(name), random.Random(f"{name} {seed}")))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", ".*created on Python 2")  # NumPy's, of a sound file
        try:
            PARSERS[name][0](folder / name)
            was_read = True
        except (raysim.InputError, compop.InputError):
            was_read = False
    expected = (raysim.InputWarning, compop.InputWarning, ResourceWarning, DeprecationWarning)
    for each in caught:
        assert issubclass(each.category, expected), f"{each.filename}:{each.lineno} {each.message}"
    return was_read
