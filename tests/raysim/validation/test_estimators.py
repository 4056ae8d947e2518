import sys

import numpy as np
import pytest

from compop.capture import Capture
from compop.estimate import Estimate, Mirror, Vehicle
from raysim.errors import InputError
from raysim.validation.answers import BadAnswer, as_estimate
from raysim.validation.estimators import resolve_estimator

POINTS = np.array([[1.0, 2, 3], [4, 5, 6]])


def a_capture(level=1.0):
    return Capture(
        np.eye(4, 3),
        57e9 + 1e7 * np.arange(8),
        np.full((4, 8), level, dtype=complex),
        56e9 + 1e7 * np.arange(4).reshape(2, 2),
        np.ones((4, 2, 2), dtype=complex),
    )


@pytest.fixture(autouse=True)
def in_a_folder_of_estimators(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    files = {
        "my method.py": "from beside_it import HEIGHT\ndef locate(c): return [[0, 0, HEIGHT]]",
        "beside_it.py": "HEIGHT = 7\ndef locate(c): return [[0, 0, HEIGHT]]\ndef two(c, k): pass",
        "own_package/__init__.py": "HEIGHT = 7",
        "own_package/inner.py": "from . import HEIGHT\ndef locate(c): return [[0, 0, HEIGHT]]",
        "broken.py": "x = 1\nimport no_such_library",
        "script.py": "raise SystemExit(1)",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    yield
    for name in ("my method", "beside_it", "own_package", "own_package.inner", "broken", "script"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize(
    "spec",
    [
        "my method.py:locate",
        "beside_it:locate",
        "own_package.inner.locate",
        "own_package/inner.py:locate",
    ],
)
def test_every_form_of_name_finds_the_function(spec):
    estimate = resolve_estimator(spec)(a_capture())
    assert estimate.points_m.tolist() == [[0, 0, 7]]
    assert estimate.method == spec


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("defualt", 'Did you mean "default"'),
        ("gone.py:locate", "no file"),
        ("beside_it.py", "names no function"),
        ("beside_it.py:locat", 'Did you mean "locate"'),
        ("beside_it.py:HEIGHT", "not a function"),
        ("beside_it.py:two", "one argument"),
        ("nowhere.at_all:locate", 'no module "nowhere"'),
        ("broken.py:locate", r"no_such_library.*broken.py, line 2"),
        ("script.py:locate", "SystemExit"),
    ],
)
def test_a_bad_name_is_explained(spec, message):
    with pytest.raises(InputError, match=message):
        resolve_estimator(spec)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "None"),
        ("here", "str"),
        ({"x": 1}, "dict"),
        ([[1, 2, 3], [4, 5]], "list"),
        (POINTS.T, "transpose"),
        (POINTS[0], r"shape \(3,\)"),
        (POINTS * 1j, "complex"),
        (POINTS > 2, "bool"),
        (POINTS * np.nan, "NaN"),
        (POINTS * 1e300, "beyond"),
        (np.ma.masked_less(POINTS, 2), "masked"),
        (np.zeros((100_001, 3)), "limit"),
        (Estimate((POINTS,)), "malformed"),
        (Estimate((Vehicle(POINTS, "sure", ""),)), "status"),
        (Estimate((Vehicle(POINTS, "located", "", clock_offset_s=np.nan),)), "clock"),
        (Estimate((Vehicle(POINTS, "located", "", position_std_m=-1),)), "position_std_m"),
        (Estimate((Vehicle(POINTS, "located", "", mirrors=(Mirror(np.zeros(3), 1),)),)), "zero"),
    ],
)
def test_nonsense_is_refused_with_its_reason(answer, message):
    with pytest.raises(BadAnswer, match=message):
        as_estimate(answer)


def test_no_points_means_no_vehicle():
    assert as_estimate([]).vehicles == as_estimate(np.empty((0, 3))).vehicles == ()


def test_a_mirror_keeps_its_plane_when_its_normal_is_made_unit():
    vehicle = Vehicle(POINTS, "ambiguous", "why", mirrors=(Mirror([0, 2, 0], 6),))
    (mirror,) = as_estimate(Estimate((vehicle,))).vehicles[0].mirrors
    assert (mirror.normal.tolist(), mirror.offset_m) == ([0, 1, 0], 3)


def test_the_answer_depends_on_the_capture_alone():
    def careless(capture):
        capture.samples[:] = 0
        return np.random.rand(1, 3)  # noqa: NPY002

    estimator, capture = resolve_estimator(careless), a_capture()
    first = estimator(capture).points_m
    assert np.all(capture.samples == 1)
    assert np.all(estimator(a_capture(2.0)).points_m != first)
    assert np.all(estimator(capture).points_m == first)
