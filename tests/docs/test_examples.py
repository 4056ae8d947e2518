import pytest

from tests.support.commands import CHECKOUT, python

EXPECTED = {
    "city_drive.py": "in sight",
    "hidden_vehicle.py": "located: 200 antennas, 3 mirrors",
    "moving_target.py": "(-8.00, 1.00, ",
    "own_estimator.py": "ours: ",
    "per_path_estimator.py": "mine: 0.0",
    "range_doppler.py": "m/s: found\npedestrian at 8.",
    "tracker.py": "kalman: 0.",
    "two_ray_channel.py": "50 m: ",
}


@pytest.mark.parametrize("name", sorted(each.name for each in CHECKOUT.glob("examples/*.py")))
def test_the_example_runs(name, tmp_path):
    done = python(CHECKOUT / "examples" / name, folder=tmp_path)
    assert done.returncode == 0, done.stderr
    assert EXPECTED[name] in done.stdout
