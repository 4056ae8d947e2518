"""Run each page's code in order, in a folder of its own, on scenes made light.

A block whose first line is `# NAME.py` or `# NAME.toml` is saved under that name. Any other TOML
must load, with radios added if it has none. Of shell commands, ours are run.
"""

import re
import shlex
import shutil
import sys
import tomllib
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import trimesh
import typer

import compop.cli
import raysim.cli.app
import raysim.scene.load
from raysim.scene.objects.vehicles import vehicle
from tests.fuzz import city_samples
from tests.support.commands import CHECKOUT, PAGES

PROGRAMS = {"raysim": (raysim.cli, raysim.cli.app.app), "compop": (compop.cli, compop.cli.app)}
FEWER = {
    r"(--seeds |--layouts |seeds=)\d+(?![.,]\d)": r"\g<1>1",
    r"(--frames )\d+": r"\g<1>2",
    r"(raysim rcs [^#\n]*)": r"\1 --azimuth-deg 0,90",
    r"(raysim coverage [^#\n]*)": r"\1 --max-rays 1e4",
    r"(raysim sweep [^#\n]*)": r"\1 --workers 1",
    r"reproduce all": "reproduce resolution --quick",
}
RADIOS = {
    "transmitter": [{"name": "tx", "antennas": [[0, 30, 9]]}],
    "receiver": {"antennas": [[0, 31, 9]]},
}
DENSE = 1000  # an array with more antennas is meant to be dense


def blocks(page):
    return re.findall(r"(?ms)^```(\w*)\n(.*?)^```", page.read_text("utf-8"))


def thinned(device, count):
    size = len(device.antennas.positions_m)
    if not count < size < DENSE:
        return device
    return replace(device, antennas=device.antennas.take(np.arange(count)))


@pytest.fixture(autouse=True)
def light_scenes(monkeypatch):
    build = raysim.scene.load.build_scene

    def light(*arguments):
        scene = build(*arguments)
        senders = [thinned(replace(t, signature_antennas=()), 4) for t in scene.transmitters]
        bounces = min(scene.propagation.max_bounces, 1)
        return replace(
            scene,
            transmitters=senders,
            receiver=[thinned(each, 64) for each in scene.receivers],
            propagation=replace(scene.propagation, max_bounces=bounces, scattered_paths=2000),
        )

    monkeypatch.setattr(raysim.scene.load, "build_scene", light)


@pytest.fixture(autouse=True)
def users_files(tmp_path, monkeypatch):
    """What the pages take a reader to have."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    shutil.copytree(CHECKOUT / "examples", "examples")
    car = vehicle("sedan")
    turned_cm = 100 * car.vertices_m[:, [1, 0, 2]] * [1, -1, 1]
    lines = [f"v {x:.2f} {y:.2f} {z:.2f}" for x, y, z in turned_cm]
    for part, name in enumerate(car.part_names):
        faces = car.faces[car.face_parts == part] + 1
        lines += [f"usemtl {name}", *(f"f {a} {b} {c}" for a, b, c in faces)]
    for name in ("car.obj", "bus.obj"):
        Path(name).write_text("\n".join(lines) + "\n")
    y_up = trimesh.Trimesh(car.vertices_m[:, [0, 2, 1]] * [1, 1, -1], car.faces)
    for name in ("car.glb", "hatchback.glb"):
        y_up.export(name)
    Path("town.osm").write_text(city_samples.osm())


def run_command(line, monkeypatch):
    if line.partition(" ")[0] not in PROGRAMS:
        return
    words = shlex.split(line, comments=True)
    words = [
        str(name)
        for word in words
        for name in (sorted(Path().glob(word)) if "*" in word else [word])
    ]
    cli, app = PROGRAMS[words[0]]
    if "--scheduler" in words:  # it needs a cluster, so its options are only parsed
        typer.main.get_command(app).commands[words[1]].make_context(words[1], words[2:])
        return
    monkeypatch.setattr(sys, "argv", words)
    with pytest.raises(SystemExit) as ended:
        cli.main()
    assert ended.value.code == 0, line


def load_tables(text):
    tables = tomllib.loads(text)
    if "sionna:" not in text or find_spec("sionna"):
        raysim.load_scene(tables if "layout" in tables else RADIOS | tables)


@pytest.mark.filterwarnings("ignore::raysim.InputWarning", "ignore::compop.InputWarning")
@pytest.mark.parametrize("page", [each for each in PAGES if blocks(each)], ids=lambda p: p.name)
def test_the_code_runs(page, monkeypatch):
    names = {"__name__": "__main__"}
    for language, code in blocks(page):
        code = code.replace("\\\n", " ")
        for pattern, fewer in FEWER.items():
            code = re.sub(pattern, fewer, code)
        if file := re.match(r"# (\w+\.(?:py|toml))\n", code):
            Path(file[1]).write_text(code)
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "toml":
            load_tables(code)
        else:
            for line in code.splitlines():
                run_command(line.removeprefix("$ "), monkeypatch)
