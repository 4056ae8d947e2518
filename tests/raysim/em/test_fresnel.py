import json
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest

from raysim.em.fresnel import half_space_coefficients, roughness_factor, stack_coefficients

WAVENUMBER = 2 * np.pi / 5e-3
COSINES = (1.0, 0.8, 0.3, 0.01)


def stack(permittivities, thicknesses_m, cosine):
    permittivities, thicknesses_m = (
        np.array(permittivities, complex),
        np.array(thicknesses_m, float),
    )
    return np.array(stack_coefficients(permittivities, thicknesses_m, cosine, WAVENUMBER))


def by_characteristic_matrices(permittivities, thicknesses_m, cosine):
    """Abelès's product of 2 × 2 matrices."""
    media = np.array([1, *permittivities], complex)
    normal = np.sqrt(media - 1 + cosine**2)
    r, t = [], []
    for admittances in (normal, normal / media):
        product = np.eye(2)
        for y, q in zip(admittances[1:-1], WAVENUMBER * normal[1:-1] * thicknesses_m, strict=True):
            product = product @ [[np.cos(q), 1j * np.sin(q) / y], [1j * y * np.sin(q), np.cos(q)]]
        b, c = product @ [1, admittances[-1]]
        r.append((admittances[0] * b - c) / (admittances[0] * b + c))
        t.append(2 * admittances[0] / (admittances[0] * b + c))
    return np.array(r + t)


def test_half_space_landmarks():
    assert half_space_coefficients(4 + 0j, 1.0) == pytest.approx((-1 / 3, 1 / 3))
    assert half_space_coefficients(4 + 0j, np.cos(np.arctan(2)))[1] == pytest.approx(0)  # Brewster
    assert half_space_coefficients(4 - 1j, 0.0) == pytest.approx((-1, -1))
    assert half_space_coefficients(1 - 1e16j, 0.5) == pytest.approx((-1, 1))
    assert half_space_coefficients(1 + 0j, 0.0) == pytest.approx((0, 0))


@pytest.mark.parametrize("cosine", COSINES)
def test_a_slab_matches_the_closed_form(cosine):
    permittivity, thickness_m = 6.31 - 0.26j, 4e-3
    inside = np.sqrt(permittivity - 1 + cosine**2)
    outside = np.array([1, permittivity]) * cosine
    face = (outside - inside) / (outside + inside)
    crossing = np.exp(-1j * WAVENUMBER * thickness_m * inside)
    expected = np.r_[face * (1 - crossing**2), (1 - face**2) * crossing]
    expected /= np.tile(1 - (face * crossing) ** 2, 2)
    assert stack([permittivity, 1], [thickness_m], cosine) == pytest.approx(expected, abs=1e-12)
    assert half_space_coefficients(permittivity, cosine) == pytest.approx(face, abs=1e-12)


@pytest.mark.parametrize("cosine", COSINES)
def test_any_stack_matches_the_matrix_product(cosine):
    rng = np.random.default_rng(0)
    for layers in range(5):
        permittivities = rng.uniform(1, 9, layers + 1) - 1j * rng.uniform(0, 1, layers + 1)
        thicknesses_m = rng.uniform(0, 4e-3, layers) * (np.arange(layers) != 1)
        expected = by_characteristic_matrices(permittivities, thicknesses_m, cosine)
        assert stack(permittivities, thicknesses_m, cosine) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("cosine", COSINES)
def test_lossless_layers_conserve_energy(cosine):
    power = abs(stack([6.3, 2.6, 0.5, 6.3, 1], [2e-3, 0.8e-3, 1e-3, 2.1e-3], cosine)) ** 2
    assert power[:2] + power[2:] == pytest.approx([1, 1], abs=1e-12)


def test_a_metal_sheet_is_an_opaque_mirror():
    assert stack([1 - 3e6j, 1], [0.1], 1.0) == pytest.approx([-1, 1, 0, 0], abs=2e-3)


def test_roughness_is_the_mean_phasor_of_gaussian_heights():
    heights, weights = np.polynomial.hermite_e.hermegauss(40)
    mean = np.average(np.cos(2 * WAVENUMBER * 0.5e-3 * heights * 0.7), weights=weights)
    assert roughness_factor(0.5e-3, 0.7, WAVENUMBER) == pytest.approx(mean)


SIONNA_SLABS = """
import json, sys
import mitsuba as mi
from sionna.rt.utils import itu_coefficients_single_layer_slab as slab
for real, imaginary, thickness_m, cosine in json.loads(sys.argv[1]):
    arguments = mi.Float(cosine), mi.Complex2f(real, imaginary), mi.Float(thickness_m), 5e-3
    print(json.dumps([[each.real[0], each.imag[0]] for each in slab(*arguments)]))
"""


@pytest.mark.skipif(not find_spec("sionna"), reason="Sionna RT is not installed")
def test_slabs_agree_with_sionna_rt():
    slabs = [(6.31, -0.26, 4e-3), (2.48, -0.025, 3e-3), (2.73, -0.12, 12e-3), (4.0, 0.0, 1e-3)]
    cases = [(*slab, cosine) for slab in slabs for cosine in COSINES]
    # In a process of its own, since it loads another LLVM and crashes on some.
    command = [sys.executable, "-c", SIONNA_SLABS, json.dumps(cases)]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    if run.returncode < 0 or "LLVM" in run.stderr:
        pytest.skip("Sionna RT cannot start here: set DRJIT_LIBLLVM_PATH")
    assert run.returncode == 0, run.stderr
    for (*medium, thickness_m, cosine), line in zip(cases, run.stdout.splitlines(), strict=True):
        theirs = np.array(json.loads(line)) @ [1, 1j]
        assert stack([complex(*medium), 1], [thickness_m], cosine) == pytest.approx(
            theirs, abs=1e-4
        )
