"""Time and peak memory of reading one large mesh in each format, beside trimesh alone.

Run as `python -m benchmarks.meshes [--triangles N] [--formats obj ply ...] [--no-peer]`.
"""

import argparse
import subprocess
import sys
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import trimesh

from raysim.arrays import Floats, Ints

FORMATS = ("stl", "ply", "glb", "obj", "dae", "3mf")
_READERS = {
    "raysim": "from raysim.scene.meshes import read_mesh as read",
    "trimesh": "import trimesh; read = lambda path: trimesh.load_mesh(path, process=False)",
}
# Each reading has its own process. Linux tells its peak memory.
_MEASURE = """
import sys, time
triangles = len(read(sys.argv[1]).faces)
peak_kib = open("/proc/self/status").read().split("VmHWM:")[1].split()[0]
print(triangles, time.process_time(), peak_kib)
"""


def hills(triangles: int) -> tuple[Floats, Ints]:
    """A square of rolling ground with at least that many triangles."""
    side = int(np.ceil(np.sqrt(triangles / 2))) + 1
    x, y = np.indices((side, side)).reshape(2, -1) / 10
    corner = np.arange(side * side).reshape(side, side)[:-1, :-1].reshape(-1, 1)
    faces = (corner + np.array([0, 1, side, 1, side + 1, side])).reshape(-1, 3)
    return np.column_stack([x, y, np.sin(x) * np.cos(y)]), faces


def _lines(form: str, rows: np.ndarray) -> str:
    blocks = np.array_split(rows, 1 + len(rows) // 100_000)
    return "".join(form * len(block) % tuple(block.ravel().tolist()) for block in blocks)


def save(path: Path, vertices: Floats, faces: Ints) -> None:
    """Write the format that the suffix names."""
    if path.suffix == ".obj":
        path.write_text(_lines("v %f %f %f\n", vertices) + _lines("f %d %d %d\n", faces + 1))
    elif path.suffix == ".dae":
        params = "".join(f'<param name="{axis}" type="float"/>' for axis in "XYZ")
        path.write_text(
            '<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema"><library_geometries>'
            '<geometry id="g"><mesh><source id="p"><float_array>'
            + _lines("%f %f %f ", vertices)
            + f"</float_array><technique_common><accessor>{params}</accessor></technique_common>"
            '</source><vertices id="v"><input semantic="POSITION" source="#p"/></vertices>'
            '<triangles><input semantic="VERTEX" source="#v" offset="0"/><p>'
            + _lines("%d %d %d ", faces)
            + "</p></triangles></mesh></geometry></library_geometries><library_visual_scenes>"
            '<visual_scene id="s"><node><instance_geometry url="#g"/></node></visual_scene>'
            '</library_visual_scenes><scene><instance_visual_scene url="#s"/></scene></COLLADA>'
        )
    elif path.suffix == ".3mf":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr(
                "3D/3dmodel.model",
                '<model><resources><object id="1"><mesh><vertices>'
                + _lines('<vertex x="%f" y="%f" z="%f"/>', vertices)
                + "</vertices><triangles>"
                + _lines('<triangle v1="%d" v2="%d" v3="%d"/>', faces)
                + '</triangles></mesh></object></resources><build><item objectid="1"/></build>'
                "</model>",
            )
    else:
        trimesh.Trimesh(vertices, faces, process=False).export(path)


def measure(reader: str, path: Path, triangles: int) -> str:
    """CPU time, imports included, and peak memory; or why there is none."""
    command = [sys.executable, "-c", _READERS[reader] + _MEASURE, str(path)]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode:
        return f"fails: {result.stderr.strip()[-150:]}"
    count, time_s, peak_kib = map(float, result.stdout.split())
    if count != triangles:
        return f"finds {count:,.0f} triangles"
    return f"{time_s:5.1f} s, {peak_kib / 2**20:.2f} GiB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--triangles", type=int, default=5_000_000)
    parser.add_argument("--formats", nargs="+", choices=FORMATS, default=FORMATS)
    parser.add_argument("--peer", action=argparse.BooleanOptionalAction, default=True)
    options = parser.parse_args()
    vertices, faces = hills(options.triangles)
    readers = list(_READERS) if options.peer else ["raysim"]
    print(f"{len(faces):,} triangles\nformat |  MiB | {' | '.join(f'{r:17}' for r in readers)}")
    for suffix in options.formats:
        with TemporaryDirectory() as folder:
            path = Path(folder, f"hills.{suffix}")
            save(path, vertices, faces)
            cells = " | ".join(measure(reader, path, len(faces)) for reader in readers)
            print(f"{suffix:6} | {path.stat().st_size / 2**20:4.0f} | {cells}", flush=True)


if __name__ == "__main__":
    main()
