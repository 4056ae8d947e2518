import numpy as np
import pytest

from raysim.errors import InputError
from raysim.scene.antennas.table import read_antenna_table
from raysim.scene.checking import limits

EXPECTED_M = [[1.5, -0.25, 3], [4, 5, 0.125]]
BODY = "1.5,-0.25,3\n4,5,0.125\n"
CLEAN = "x,y,z\n" + BODY
MILLIMETRES = "1500,-250,3000\n4000,5000,125\n"


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, units=None):
        path = tmp_path / "a.csv"
        if isinstance(content, np.ndarray):
            with path.open("wb") as stream:
                np.save(stream, content)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_antenna_table(path, units)

    return write_and_read


@pytest.mark.parametrize(
    "content",
    [
        *(
            text.replace(",", delimiter).replace(".", mark)
            for text in (CLEAN, BODY)
            for delimiter in (";", "\t", " ", "   ", "\t\t", " | ")
            for mark in ".,"
        ),
        *(CLEAN.encode(each) for each in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32")),
        ("Größe der Antennen\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("\n", "\r\n\r\n,,\r\n"),
        CLEAN.replace("\n", ",\r"),
        CLEAN.replace(",", ", ").replace("-", "−"),
        "sep=,\nDate,2026,1,31\n\n" + CLEAN,
        "Antennas\n" + BODY,
        "Antennas in the roof\n" + CLEAN,
        "# x y z\n" + BODY.replace(",", " ") + "#7 8 9\n",
        "# z,y,x\n3 -0.25 1.5\n0.125 5 4 # spare\n",
        "x,y,z\n1.5,-0.25,3\nx,y,z\n4,5,1.25E-1\n",
        '"x","y","z"\n"1,5","-0,25","3"\n"4","5","0,125"\n',
        ',Z,note,pos_x,PosY,nx\n0,3,"a, b\nc",1.5,-0.25,1\n1,0.125,,4,5,0\n',
        "left,1.5,-0.25,3\nright,4,5,0.125\n",
        *(
            ",".join(form.format(axis) for axis in "xyz") + "\n" + MILLIMETRES
            for form in ("{} (mm)", "{}[mm]", "{}_mm", "{} / mm", "{} in Millimeter")
        ),
        "x (mm) y (mm) z (mm)\n" + MILLIMETRES.replace(",", " "),
        "x,y,z\nmm,mm,mm\n" + MILLIMETRES,
        "x (mm);y (cm);z (m)\n1.500,0;-25;3\n4 000;500;0,125\n",
        np.array(EXPECTED_M, dtype=">f4"),
        np.rec.fromarrays(np.array(EXPECTED_M).T[::-1], names="z,y,x"),
    ],
)
def test_every_form_gives_the_clean_files_positions(read, content):
    np.testing.assert_allclose(read(content), EXPECTED_M, rtol=1e-15)


def test_units_serve_a_table_that_states_none(read):
    np.testing.assert_allclose(read("Positions in mm\nx,y,z\n" + MILLIMETRES, "mm"), EXPECTED_M)
    with pytest.raises(InputError, match="units differs"):
        read("x_mm,y_mm,z_mm\n" + MILLIMETRES, "cm")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no antennas"),
        ("x,y\n1,2\n", "no line holds three numbers"),
        ("0,1.5,2,3\n1,4,5,6\n", "4 columns of numbers and no header"),
        ("x,y,z\n1,5,2,5,3,5\n", "line 2: .* 6 cells for 3 columns"),
        ("lat,lon,alt\n" + BODY, "does not name x, y and z"),
        ("# lat,lon,alt\n" + BODY, "does not name x, y and z"),
        ("# y (furlong) / x / height\n" + BODY, "does not name x, y and z"),
        ("0,1,2\n" + BODY, "pandas"),
        ("1.5,oops,3\n" + BODY, "line 1: .* neither a title"),
        (CLEAN + "7,,9\n", "line 4: a coordinate is missing"),
        (CLEAN + "7,8", "line 4: a coordinate is missing"),
        (CLEAN + "7,nan,9\n", '"nan" is not a number'),
        (CLEAN + "#N/A,#N/A,#N/A\n", '"#N/A" is not a number'),
        (CLEAN + "7,1e999,9\n", "antenna 2 .* finite"),
        (BODY + CLEAN, "above the header"),
        ('x,y,z,note\n1,2,3,a\n4,5,6,"b\n7,8,9,c\n', "line 3"),
        ("id x y z\n1 1 2 3\n2 4 5\n", "3 cells for 4 columns"),
        ("id,x,y,z\na,1,2,3\nTotal,1,2,3\n", "no antenna"),
        ("x;y;z\n1,5;2.5;3\n", "different decimal marks"),
        ("x;y;z\n1.500;750;3.000\n", "thousands"),
        ("x\ty\tz\n1,500\t2\t3,000\n", "thousands"),
        ("tx_x,rx_x,y,z\n1,2,3,4\n", "could both be x"),
        ("x (λ),y (λ),z (λ)\n" + BODY, 'unit "λ"'),
        ("x,y,z (mm)\n" + MILLIMETRES, "x has no unit"),
        ("Positions in mm\nx,y,z\n" + MILLIMETRES, 'speaks of "mm"'),
        ("x,y,z,unit\n1,2,3,cm\n", 'speaks of "cm"'),
        ("x,y,z,unit\n1,2,3,in\n4,5,6,in\n", 'speaks of "in"'),
        (b"PK\3\4", "workbook"),
        (np.zeros((3, 5)), "Transpose"),
        (np.zeros((2, 3), complex), "complex"),
        (np.array([[1, 2, None]]), "plain array"),
    ],
)
def test_doubt_is_named(read, content, message):
    with pytest.raises(InputError, match=f"a.csv: .*{message}"):
        read(content)


@pytest.mark.parametrize("content", [CLEAN, np.array(EXPECTED_M)])
def test_the_antenna_limit(read, monkeypatch, content):
    monkeypatch.setattr(limits, "MAX_ANTENNAS", 1)
    with pytest.raises(InputError, match="the limit is 1 "):
        read(content)


def test_a_table_with_a_row_for_each_axis_is_refused(tmp_path):
    (tmp_path / "rx.csv").write_text("x,1,2,3\ny,4,5,6\nz,7,8,9\n")
    with pytest.raises(InputError, match="Transpose"):
        read_antenna_table(tmp_path / "rx.csv")
