import numpy as np
import pytest

from tests.support.commands import python
from tests.support.pictures import picture

PLATE = "v 0 -5 -5\nv 0 5 -5\nv 0 5 5\nv 0 -5 5\nf 1 2 3 4\n"


def rcs(folder, *arguments):
    (folder / "plate.obj").write_text(PLATE)
    given = "plate.obj", "--units", "cm", "--frequency-hz", "77e9", *arguments
    return python("-m", "raysim", "rcs", *given, folder=folder)


def test_it_writes_a_table_and_a_plot(tmp_path):
    done = rcs(tmp_path, "--azimuth-deg", "0,0.5,...,20", "-o", "out.csv")
    assert done.returncode == 0, done.stderr
    table = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)
    assert table.dtype.names[:3] == ("azimuth_deg", "elevation_deg", "rcs_dbsm")
    assert table["azimuth_deg"].tolist() == (np.arange(41) / 2).tolist()
    assert table["rcs_dbsm"][0] == pytest.approx(19.19, abs=0.05)  # 4πA²/λ²
    assert np.ptp(picture(tmp_path / "out.png")) > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["--azimuth-deg", "0:1:9"], "0,5,...,20"), (["-o", "rcs.npz"], ".csv")],
)
def test_bad_input_writes_nothing(tmp_path, arguments, message):
    done = rcs(tmp_path, *arguments)
    assert done.returncode == 2
    assert message in done.stderr
    assert [each.name for each in tmp_path.iterdir()] == ["plate.obj"]
