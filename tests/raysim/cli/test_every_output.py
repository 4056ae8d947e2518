"""Each command and each kind of output, on a scene that has paths of every kind."""

import numpy as np
import pytest

import raysim

SCENE = """
[radio]
tones = 32
snr_db = 20

[propagation]
max_bounces = 1
diffraction = true
scattering = true
scattered_paths = 2000
transmission = true

[material.pane]
base = "glass"
thickness_m = 0.004

[[object]]
name = "road"
shape = "plane"
size_m = [30, 20]
material = "asphalt"

[[object]]
name = "window"
shape = "wall"
size_m = [1, 2]
position_m = [4, 0, 0]
yaw_deg = 90
material = "pane"

[[object]]
name = "ball"
shape = "sphere"
radius_m = 0.2
position_m = [3, 2, 1]
material = "metal"

[[object]]
name = "sign"
shape = "box"
size_m = [0.1, 0.1, 0.1]
position_m = [4, -2, 1]
material = "metal"

[[transmitter]]
name = "car"
antennas = [[8, 0, 1], [8.5, 1.5, 1.4]]
velocity_m_s = [0, 3, 0]

[[receiver]]
name = "roof"
antennas = { layout = "random", count = 16, size_m = [1, 1] }
position_m = [0, 0, 1]

[[receiver]]
name = "kerb"
antennas = [[1, -3, 1]]
trajectory = { time_s = [0, 1], x = [0, 3], y = [0, 0] }
"""
OFDM = "--set radio.waveform=ofdm --set radio.resource_blocks=8"
FMCW = "--set radio.waveform=fmcw --set radio.chirps=4 --set radio.samples_per_chirp=64"


@pytest.fixture(autouse=True)
def scene_file(tmp_path):
    (tmp_path / "all.toml").write_text(SCENE)


def test_the_scene_has_every_kind_of_turn_and_trace_counts_them(command, tmp_path):
    done = command("raysim trace all.toml")
    paths = raysim.load_paths(tmp_path / "paths.npz")
    for kind, name in enumerate(paths.KINDS):
        assert f"{np.count_nonzero(paths.hit_kinds == kind):,} {name}" in done.out
    assert f"{len(paths.passage_objects):,} passages" in done.out


@pytest.mark.parametrize(
    "line",
    [
        *(f"trace all.toml -o out.{kind}" for kind in ("mat", "csv", "parquet")),
        "channel all.toml --frames 2 -o out.parquet -o out.h5 -o out.png",
        "coverage all.toml --cell-m 4 --max-rays 1e4 -o out.mat -o out.png -o out.html",
        "simulate all.toml --receiver roof -o out.sigmf",
        f"simulate all.toml --receiver roof {OFDM} -o out.mat",
        f"simulate all.toml --receiver roof {FMCW} -o out.mat",
        *(f"show all.toml -o out.{kind}" for kind in ("png", "html", "vtp")),
        *(f"show all.toml --plot {kind} -o out.png" for kind in ("delay", "angles")),
        f"show all.toml --set listener=roof {FMCW} --plot range-angle -o out.png",
        "run all.toml --receiver roof -o out",
        "run all.toml --receiver roof --frames 2 -o out",
    ],
)
def test_it_writes_what_was_asked_for(command, tmp_path, line):
    done = command(f"raysim {line}")
    assert done.status == 0, done.err
    for name in (each for each in line.split() if each.startswith("out")):
        assert (tmp_path / name).stat().st_size > 0


def test_inspect_describes_each_link(command):
    done = command("raysim inspect all.toml")
    assert done.status == 0, done.err
    assert '"roof": 16' in done.out and '"kerb": 1' in done.out
