import numpy as np
import pytest

from compop.errors import InputError
from compop.io.layout_file import read_layout

BODY = "1.5,-0.25,3\n4,5,0.125\n"


@pytest.fixture
def read(tmp_path):
    def write_and_read(content):
        path = tmp_path / "a.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_layout(path)

    return write_and_read


@pytest.mark.parametrize(
    "content",
    [
        BODY,
        BODY.encode("utf-16"),
        ('"X","Y","Z"\r\n,,\r\n' + BODY).encode("utf-8-sig"),
        "# x y z\n" + BODY.replace(",", " "),
        BODY.replace(",", ";").replace(".", ","),
        "id,x,y,z,remarks\n1,1.5,-0.25,3,\n2,4,5,0.125,roof\n",
        "z (mm)\tx (cm)\ty (m)\n3000\t150\t-0.25\n125\t400\t5\n",
    ],
)
def test_ordinary_forms(read, content):
    np.testing.assert_allclose(read(content), [[1.5, -0.25, 3], [4, 5, 0.125]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y,z\n", "not a table"),
        ("id,x,y\n" + BODY, "line 1"),
        ("id,x,y,z\n1,1,5,2,3\n", "5 cells for 4 columns"),
        ("In mm\n" + BODY, "line 1"),
        ("x,y,z (mm)\n" + BODY, "only some columns"),
        ("0,1,2\n" + BODY, "pandas"),
        (BODY + "1,5,2,5,3,5\n", "line 3"),
        (BODY + "1,nan,3\n", "line 3"),
        (BODY + "1,5 2,5 3\n", "line 3"),
        ("1.500;750;3.000\n", "thousands"),
        ("1,5;2.5;3\n", "different decimal marks"),
    ],
)
def test_doubt_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_npy(tmp_path):
    np.save(tmp_path / "a.npy", np.eye(3, dtype=int))
    np.testing.assert_array_equal(read_layout(tmp_path / "a.npy"), np.eye(3))
    np.save(tmp_path / "a.npy", np.zeros((3, 4)))
    with pytest.raises(InputError, match="not a table"):
        read_layout(tmp_path / "a.npy")
