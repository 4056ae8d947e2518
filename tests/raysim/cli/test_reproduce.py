import csv
from importlib.util import find_spec

import pytest
from matplotlib.image import imread

from tests.support.commands import python

NAMES = ["example", "clock", "interpolation", "distance", "mirrors", "radar", "rcs", "resolution"]


def table(path):
    with path.open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def test_the_list_has_one_name_first_on_each_line(tmp_path):
    listed = python("-m", "raysim", "reproduce", "--list", folder=tmp_path)
    assert [line.split()[0] for line in listed.stdout.splitlines()] == NAMES
    assert all(find_spec(f"raysim.experiments.{name}") for name in NAMES)


@pytest.mark.parametrize("arguments", [[], ["clocks"]])
def test_a_wrong_name_gets_the_right_ones(arguments, tmp_path):
    refused = python("-m", "raysim", "reproduce", *arguments, folder=tmp_path)
    assert refused.returncode == 2
    assert ", ".join(NAMES) in refused.stderr
    assert not any(tmp_path.iterdir())


def test_the_measured_resolution_is_that_of_the_formulas(tmp_path):
    python("-m", "raysim", "reproduce", "resolution", "--quick", "-o", "out", folder=tmp_path)
    assert imread(tmp_path / "out" / "resolution.png").std() > 0.05
    rows = table(tmp_path / "out" / "resolution.csv")
    formula_m, measured_m = (
        [float(row["resolution_m"]) for row in rows if row["series"] == name]
        for name in ("formula", "measured")
    )
    assert len(measured_m) == 4
    assert measured_m == pytest.approx(formula_m, rel=0.03)
