import numpy as np
import pytest

import raysim
from raysim import Antennas, InputError, Mesh, Radio, Receiver, Scene, SceneObject, Transmitter
from raysim.scene.objects.vehicles import vehicle

TILE = Mesh.from_arrays([[0, 0, 0], [1, 0, 0], [0, 1, 0]], [[0, 1, 2]])
LINK = [Transmitter("target", [[5, 0, 1], [6, 0, 1]])], Receiver([0, 0, 1])


def test_classes_and_tables_build_the_same_scene():
    car = vehicle("sedan")
    objects = [SceneObject("tile", TILE, "concrete"), SceneObject("car", car, "vehicle")]
    built = Scene(*LINK, objects, Radio(start_hz=70e9))
    loaded = raysim.load_scene(
        {
            "radio": {"start_hz": 70e9},
            "object": [
                {"name": "tile", "mesh": TILE, "material": "concrete"},
                {"name": "car", "shape": "sedan"},
            ],
            "transmitter": [{"name": "target", "antennas": np.array([[5, 0, 1], [6, 0, 1]])}],
            "receiver": {"antennas": (0, 0, 1)},
        }
    )
    assert built.radio == loaded.radio
    assert [each.materials for each in built.objects] == [each.materials for each in loaded.objects]
    assert built.objects[0].materials[0].substrate.permittivity == 5.24
    np.testing.assert_array_equal(built.tx_positions_m, loaded.tx_positions_m)
    assert built.rx_positions_m.dtype == np.float64


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Antennas(np.zeros((3, 5))), "Transpose it"),
        (lambda: Antennas([[0, 0, np.nan]]), "row 0 holds NaN"),
        (lambda: Antennas([[0, 0, 0]], pattern=["patch", "patch"]), "2 entries for 1 antennas"),
        (lambda: Antennas([[0, 0, 0]], 2 * np.eye(3)[None]), "must be rotations"),
        (lambda: Receiver([0, 0, 0], facing=[0, 0, 0]), "points nowhere"),
        (lambda: Radio(tones=0), "Radio.tones: must be at least 1"),
        (lambda: Radio(noise_figure_db=5), "needs tx_power_dbm"),
        (lambda: Transmitter("a", np.eye(3), [1, 1]), "repeats a row"),
        (lambda: SceneObject("a", "tile.obj", "metal"), "must be a Mesh"),
        (lambda: SceneObject("a", Mesh.from_arrays(np.eye(3), [0, 1, 3]), "metal"), "0 to 2"),
        (lambda: SceneObject("a", TILE, ["metal", "wood"]), "1 parts and 2 materials"),
        (lambda: Scene(*LINK, [SceneObject("a", TILE, "brick")]), 'object "a": .* tabulated'),
        (lambda: Scene(*LINK, [SceneObject("a", TILE, "metal")] * 2), '2 objects are named "a"'),
        (lambda: Scene([], LINK[1]), "no transmitter"),
        (lambda: Scene(LINK[0], Receiver(Antennas([0, 0, 1], mounted_on="x"))), "no object"),
    ],
)
def test_each_class_checks_its_fields(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_a_step_in_megahertz_is_doubted():
    with pytest.warns(raysim.InputWarning, match="It is in hertz"):
        Radio(step_hz=11.72)
