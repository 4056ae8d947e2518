from dataclasses import fields

import numpy as np
import pytest

from raysim import InputError, load_paths, trace
from tests.support.polygons import GROUND, body, cuboid, scene_of

ROOM = [body(cuboid([0, 0, 2], [3, 3, 3]), name="salle à manger"), body(GROUND, name="x")]
SCENES = {
    "room": scene_of(ROOM, [[0, 0, 1], [1, 0, 1]], [2, 1, 2], 2, atmosphere=True),
    "one path": scene_of([], [0, 0, 1], [2, 1, 2]),
    "one bounce": scene_of(GROUND, [0, 0, 1], [0, 0, 1]),
    "no path": scene_of(GROUND, [0, 0, 1], [2, 1, -2]),
}


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("name", SCENES)
def test_a_table_comes_back_as_it_was_saved(tmp_path, name, suffix):
    paths = trace(SCENES[name])
    paths.save(tmp_path / f"paths{suffix}")
    loaded = load_paths(tmp_path / f"paths{suffix}")
    for column in fields(paths):
        saved, read = getattr(paths, column.name), getattr(loaded, column.name)
        assert type(read) is type(saved)
        np.testing.assert_array_equal(read, saved, strict=True, err_msg=column.name)


@pytest.mark.parametrize(
    ("key", "spoil", "message"),
    [
        ("gain", None, "has no gain"),
        ("gain", lambda gain: gain[1:], "gain has the shape"),
        ("delay_s", lambda delay_s: delay_s * np.nan, "delay_s holds values that are not finite"),
        ("delay_s", lambda delay_s: delay_s.astype(str), "delay_s holds <U"),
        ("rx", lambda rx: rx + 1, "rx must lie from 0 to 0"),
        ("tx", lambda tx: tx + 0.5, "tx holds values"),
        ("tx", lambda tx: tx[::-1], "out of order"),
        ("bounces", lambda bounces: bounces + 1, "one row a bounce"),
        ("format", lambda number: number + 1, "format = 2"),
    ],
)
def test_a_spoiled_table_is_refused(tmp_path, key, spoil, message):
    trace(SCENES["room"]).save(tmp_path / "paths.npz")
    with np.load(tmp_path / "paths.npz") as stored:
        arrays = dict(stored)
    value = arrays.pop(key)
    np.savez(tmp_path / "paths.npz", **arrays, **({key: spoil(value)} if spoil else {}))
    with pytest.raises(InputError, match=message):
        load_paths(tmp_path / "paths.npz")
