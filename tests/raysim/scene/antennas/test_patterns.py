import re

import numpy as np
import pytest

import raysim
from raysim import Antennas, InputError, InputWarning, Pattern, Receiver, Scene, Transmitter
from raysim.scene.antennas.patterns import sphere_axes
from raysim.scene.load import resolve_scene
from tests.support.scenes import ROAD, WALL, C, small_scene, tables

RANDOM = np.random.default_rng(1)
THETA, PHI = np.arccos(RANDOM.uniform(-1, 1, 2000)), RANDOM.uniform(-np.pi, np.pi, 2000)


def traced_fields(pattern, polarisation="vertical"):
    """(2, P) e_theta and e_phi, as two probes at each of the directions receive them."""
    sender = Transmitter("t", Antennas([[0, 0, 0]], pattern=pattern, polarisation=polarisation))
    probes = Antennas(10 * sphere_axes(THETA, PHI)[0], polarisation="dual")
    paths = raysim.trace(Scene([sender], Receiver(probes)))
    fields = np.zeros(2 * len(THETA), complex)
    fields[paths.rx] = paths.gain * 4 * np.pi * 10 * paths.centre_hz / C
    return -fields.reshape(2, -1)  # a probe's fields are −θ̂ and −φ̂ of the sender's


def element_dbi(theta, phi):
    """TR 38.901, Table 7.3-1, as it is printed."""
    vertical = -np.minimum(12 * ((np.degrees(theta) - 90) / 65) ** 2, 30)
    horizontal = -np.minimum(12 * (((np.degrees(phi) + 180) % 360 - 180) / 65) ** 2, 30)
    return 8 - np.minimum(-(vertical + horizontal), 30)


def tilted_dipole(theta, phi):
    """A lossless short dipole, aslant and off centre, so that no symmetry hides a slip."""
    outward, *across = sphere_axes(theta, phi)
    phase = np.sqrt(1.5) * np.exp(1j * (outward @ [0.9, -0.6, 0.3] + 0.4))
    return tuple(phase * (each @ np.array([2, 3, 6]) / 7) for each in across)


@pytest.mark.parametrize(
    ("polarisation", "shares"), [("vertical", (1, 0)), ("slant_left", (0.5, 0.5))]
)
def test_the_3gpp_element_has_the_standards_gain(polarisation, shares):
    gains = np.abs(traced_fields("tr38901", polarisation)) ** 2
    assert 10 * np.log10(gains.sum(axis=0)) == pytest.approx(element_dbi(THETA, PHI), abs=0.1)
    assert (gains / gains.sum(axis=0)).mean(axis=1) == pytest.approx(shares)


def test_a_function_is_traced_with_its_phase_and_polarisation():
    assert traced_fields(tilted_dipole) == pytest.approx(
        np.array(tilted_dipole(THETA, PHI)), abs=1e-4
    )
    as_table = traced_fields(lambda theta, phi: 1.0, "right_circular")
    assert as_table == pytest.approx(traced_fields("isotropic", "right_circular"))


def test_a_pattern_saved_and_read_back_gives_the_same_channel(tmp_path):
    theta, phi = np.radians(np.mgrid[0:181, 0:361])
    pattern = Pattern(*tilted_dipole(theta, phi))
    pattern.save(tmp_path / "own.csv")
    gains = [
        raysim.trace(small_scene(WALL, ROAD, changes={"receiver.pattern": each})).gain
        for each in (pattern, {"file": tmp_path / "own.csv"})
    ]
    assert gains[1] == pytest.approx(gains[0], rel=1e-8)
    again = raysim.load_scene(resolve_scene(tables(), {"receiver.pattern": pattern}))
    assert np.array_equal(again.receiver.antennas.pattern.e_phi, pattern.e_phi)


def lines(*columns, between=" "):
    return "\n".join(between.join(f"{x:.9g}" for x in row) for row in zip(*columns, strict=True))


def exported(kind):
    """The tilted dipole in steps of 5°."""
    ranges = {"hfss": np.mgrid[-180:181:5, 0:180:5], "cst": np.mgrid[0:181:5, -180:180:5]}
    theta, phi = (each.ravel() for each in ranges.get(kind, np.mgrid[0:181:5, 0:361:5]))
    a, b = tilted_dipole(np.radians(theta), np.radians(phi))
    parts = np.array([a.real, a.imag, b.real, b.imag])
    if kind == "cst":
        head = "Theta [deg.]  Phi   [deg.]  Abs(Grlz)[dBi   ]   Abs(Theta)[dBi   ]  "
        head += "Phase(Theta)[deg.]  Abs(Phi  )[dBi   ]  Phase(Phi  )[deg.]  Ax.Ratio[dB    ]"
        total, first, second = 20 * np.log10(np.abs([np.hypot(abs(a), abs(b)), a, b]))
        rows = lines(theta, phi, total, first, np.angle(a, True), second, np.angle(b, True), phi)
        return f"{head}\n{'-' * 99}\n{rows}"
    if kind == "hfss":
        names = [f'"{part}(rE{of}) [mV]"' for of in ("Theta", "Phi") for part in ("re", "im")]
        head = ",".join(['"Freq [GHz]"', '"Phi [deg]"', '"Theta [deg]"', *names])
        blocks = [(28, parts[::-1]), (57, 7000 * parts)]
        return "\n".join(
            [head, *(lines(0 * phi + f, phi, theta, *x, between=",") for f, x in blocks)]
        )
    if kind == "ffd":
        blocks = f"Frequency 2.8e10\n{lines(*parts[::-1])}\nFrequency 5.7e10\n{lines(*9 * parts)}"
        return f"0 180 37\n0 360 73\nFrequencies 2\n{blocks}\n"
    head = "// CST Farfield Source File\n\n// Version:\n3.0\n// Data Type\nFarfield\n"
    head += "// #Frequencies\n1\n// Position\n0 0 0\n// zAxis\n0 0 1\n// xAxis\n1 0 0\n"
    head += "// Radiated/Accepted/Stimulated Power , Frequency\n0.25\n0.4\n0.5\n5.7e10\n"
    head += "// >> Total #phi samples, total #theta samples\n73 37\n"
    head += "// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi):\n"
    return head + lines(phi, theta, *parts)


@pytest.mark.parametrize(
    ("kind", "efficiency"), [("cst", 1), ("hfss", 1), ("ffd", 1), ("ffs", 0.5)]
)
def test_solvers_exports_give_the_field_that_they_hold(tmp_path, kind, efficiency):
    path = tmp_path / f"far.{kind}"
    path.write_bytes(exported(kind).replace("\n", "\r\n").encode())
    found = np.array(raysim.read_pattern(path, 58e9).fields(THETA, PHI))
    expected = np.sqrt(efficiency) * np.array(tilted_dipole(THETA, PHI))
    assert found == pytest.approx(expected, abs=1e-3)


def test_a_files_axes_are_turned_to_the_antennas(tmp_path):
    theta, phi = (each.ravel() for each in np.mgrid[0:181:5, 0:360:5])
    outward, *across = sphere_axes(np.radians(theta), np.radians(phi))
    a, b = (0.9 * (1 + outward[:, 2]) * each[:, 0] for each in across)  # along x, looking up
    head = "theta_deg phi_deg Re(E_theta) Im(E_theta) Re(E_phi) Im(E_phi)\n"
    (tmp_path / "up.txt").write_text(head + lines(theta, phi, a, 0 * a, b, 0 * b))
    with pytest.warns(InputWarning, match='forward = "z"'):
        raysim.read_pattern(tmp_path / "up.txt")
    pattern = raysim.read_pattern(tmp_path / "up.txt", forward="z")
    assert np.ravel(pattern.fields(np.pi / 2, [0, np.pi])) == pytest.approx(
        [-1.8, 0, 0, 0], abs=1e-6
    )


def half_folded():
    """θ runs from −180°, but each direction keeps its usual axes."""
    theta, phi = (each.ravel() for each in np.mgrid[-175:181:5, -90:91:5])
    a, b = tilted_dipole(np.radians(abs(theta)), np.radians(phi + 180 * (theta < 0)))
    head = "theta_deg phi_deg e_theta_re e_theta_im e_phi_re e_phi_im"
    return f"{head}\n{lines(theta, phi, a.real, a.imag, b.real, b.imag)}"


@pytest.mark.parametrize(
    ("name", "text", "efficiency"),
    [
        # Ansys's manual has commas or semicolons between numbers, and keywords in lower case.
        ("a.ffd", re.sub(r"(?<=\d) ", ",", exported("ffd")).lower(), 1),
        ("a.ffd", re.sub(r"(?<=\d) ", ";", exported("ffd")).replace(".", ","), 1),
        # CST's own macros write other comments than its export does.
        ("a.ffs", re.sub(r"// >>.*", "// phi, theta", exported("ffs")), 0.5),
        ("a.txt", half_folded(), 1),
    ],
    ids=["commas", "decimal commas", "other comments", "folded"],
)
def test_other_writers_of_those_formats_are_read_alike(tmp_path, name, text, efficiency):
    (tmp_path / name).write_text(text)
    found = np.array(raysim.read_pattern(tmp_path / name, 58e9).fields(THETA, PHI))
    expected = np.sqrt(efficiency) * np.array(tilted_dipole(THETA, PHI))
    assert found == pytest.approx(expected, abs=1e-3)


def msi(gain="GAIN 5.85", right_deg=0, down_deg=0):
    angles = np.arange(360)
    level = 8 - element_dbi(np.pi / 2, np.radians(angles - right_deg))
    upright = np.minimum(12 * (((angles - down_deg + 180) % 360 - 180) / 65) ** 2, 30)
    upright[91:270] = 30
    cuts = f"HORIZONTAL 360\n{lines(angles, level)}\nVERTICAL 360\n{lines(angles, upright)}\n"
    return f"NAME sector\nFREQUENCY 57000\n{gain}\nTILT ELECTRICAL\n{cuts}"


def test_an_msi_beam_that_is_aimed_aside_keeps_its_vertical_width(tmp_path):
    (tmp_path / "a.msi").write_text(msi("GAIN 8 dBi", right_deg=40))
    theta = np.radians([90.0, 100, 115])
    found = raysim.read_pattern(tmp_path / "a.msi").fields(theta, np.radians([-40.0] * 3))[0]
    assert 20 * np.log10(abs(found)) == pytest.approx(element_dbi(theta, 0 * theta), abs=0.05)


def test_msi_cuts_run_clockwise_and_downward_from_a_gain_in_dbd(tmp_path):
    (tmp_path / "a.msi").write_text(msi())
    ahead = (np.abs(PHI) < 1) & (np.abs(np.cos(THETA)) < 0.99)
    found = raysim.read_pattern(tmp_path / "a.msi").fields(THETA[ahead], PHI[ahead])[0]
    assert 20 * np.log10(-found.real) == pytest.approx(element_dbi(THETA, PHI)[ahead], abs=0.1)
    (tmp_path / "b.pln").write_text(msi("GAIN 8 dBi", right_deg=5, down_deg=10))
    gains = raysim.read_pattern(tmp_path / "b.pln").gains
    assert gains[100, 355] == gains.max() == pytest.approx(10**0.8)


GAINS = "theta,phi,gain_dbi\n" + "".join(
    f"{t},{p},0\n" for t in range(0, 181, 30) for p in range(0, 360, 30)
)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.csv", "x,y\n1,2\n", "no line names the columns theta and phi"),
        ("a.csv", GAINS.replace("gain_dbi", "colour"), "no column holds a field or a gain"),
        ("a.csv", GAINS.replace("gain_dbi", "Abs(Theta)[dBi]"), "only one of the components"),
        ("a.csv", GAINS.replace("gain_dbi", "Abs(Left)[dBi]"), "no component along θ or φ"),
        ("a.csv", GAINS.replace("gain_dbi", "gain").replace(",0\n", ",-3\n"), "negative"),
        ("a.csv", GAINS.partition("120,0,0")[0], "θ, from 0° to 90°"),
        ("a.csv", GAINS.replace("60,90,0\n", ""), "no value at θ = 60°, φ = 90°"),
        ("a.csv", GAINS + "60,90,3\n", "two values at θ = 60°, φ = 90°"),
        ("a.ffd", exported("ffd")[:-500], "cut short"),
        ("a.ffs", exported("ffs")[:-500], "cut short"),
        ("a.msi", msi(gain=""), "GAIN"),
        ("a.msi", msi()[:-50], "VERTICAL cut has"),
    ],
    ids=lambda value: value[:20],
)
def test_other_files_are_refused_by_name(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        raysim.read_pattern(tmp_path / name, 57e9)


def test_a_table_with_its_own_polarisation_cannot_be_given_another():
    with pytest.raises(InputError, match="polarisation of its own"):
        Antennas([[0, 0, 0]], pattern=lambda theta, phi: (0, 1), polarisation="horizontal")
