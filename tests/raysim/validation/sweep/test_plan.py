import shutil
from concurrent.futures import Future

import pytest

import raysim
from raysim.errors import InputError
from raysim.validation.sweep.fingerprint import fingerprint
from raysim.validation.sweep.planning.plan import Plan
from raysim.validation.sweep.planning.radios import with_radios
from raysim.validation.sweep.workers.dispatch import dispatch

RADIOS = {
    "radio.snr_db": [5, None],
    "impairments.adc_bits": [4, None],
    "transmitter.car.clock_offset_s": [3e-9, 0.0],
    "transmitter.car.random_phases": [True, False],
}


class CountingWorkers:
    def __init__(self):
        self.tasks = []

    def capacity(self):
        return 3

    def submit(self, task, *arguments):
        self.tasks.append(task)
        future = Future()
        future.set_result([])
        return future

    def check(self, future):
        pass


def test_a_geometry_is_traced_once_whatever_the_noise_and_the_radios(project):
    plan = Plan(project.scene, RADIOS | {"object.wall.position_m.y": [3, 4, 5]}, 2, {})
    workers = CountingWorkers()
    numbers = [draw.number for draw, _ in dispatch(plan.batches({7}), workers, lambda _: None)]
    assert workers.tasks.count("trace") == 3
    assert sorted(numbers) == [each for each in range(16 * 3 * 2) if each != 7]


@pytest.mark.parametrize("loaded", [False, True])
def test_a_shared_geometry_gives_the_scene_that_loading_would(project, loaded):
    source = raysim.load_scene(project.scene) if loaded else project.scene
    (batch,) = Plan(source, RADIOS, 1, {}).batches(())
    for draw in batch.draws:
        expected = raysim.load_scene(project.scene, draw.setting)
        assert fingerprint(with_radios(batch.scene, draw.radios)) == fingerprint(expected)


@pytest.mark.parametrize(
    "vary",
    [
        {"radio.tones": [8, 16]},
        {"radio.start_hz": [57e9, 60e9]},
        {"object.wall.material": ["metal", "concrete"]},
        {"transmitter.car.velocity_m_s.x": [0, 1]},
        {"propagation.max_bounces": [0, 1]},
    ],
)
def test_what_changes_the_paths_is_traced_again(project, vary):
    assert Plan(project.scene, vary, 1, {}).geometries == 2
    with pytest.raises(InputError, match="Pass the scene's file"):
        Plan(raysim.load_scene(project.scene), vary, 1, {})


def test_each_random_layout_is_a_geometry():
    vary = {"radio.snr_db": [0, 10], "layout.seed": range(3)}
    batches = list(Plan("street", vary, 2, {"layout.body": "none"}).batches(()))
    assert [len(each.draws) for each in batches] == [4, 4, 4]
    assert len({each.scene.tx_positions_m.tobytes() for each in batches}) == 3
    last = batches[-1].draws[-1]
    expected = raysim.load_scene("street", {"layout.body": "none"} | last.setting)
    assert fingerprint(with_radios(batches[-1].scene, last.radios)) == fingerprint(expected)


@pytest.mark.parametrize(
    ("vary", "seeds", "message"),
    [
        ({"radio.snr": [1]}, 1, "snr_db"),
        ({"radio.snr_db": [1, "loud"]}, 1, "loud"),
        ({"object.wall.material": ["metal", "cheese"]}, 1, "cheese"),
        ({"radio.tones": [8]}, 1, "both set and varied"),
        ({}, 0, "seeds"),
        ({}, [1, 1], "twice"),
        ({}, [0.5], "seeds"),
        ({"radio.snr_db": range(100)}, 10**6, "limit"),
    ],
)
def test_bad_input_is_refused_before_any_trial(project, vary, seeds, message):
    with pytest.raises(InputError, match=message):
        Plan(project.scene, vary, seeds, {"radio.tones": 16})


def test_a_plan_is_known_by_its_files_contents_and_not_their_place(project, tmp_path):
    plan = Plan(project.scene, project.vary, 3, {})
    shutil.copytree(project.folder, tmp_path / "moved")
    assert Plan(tmp_path / "moved/yard.toml", project.vary, 3, {}).identity() == plan.identity()
    (project.folder / "tx.csv").write_text("0,0,0\n1,0,0\n")
    assert Plan(project.scene, project.vary, 3, {}).identity() != plan.identity()
    with pytest.raises(InputError, match="changed during the sweep"):
        next(plan.batches(()))
