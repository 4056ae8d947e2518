"""Draw the figures of docs/evidence.md, and print the numbers that go with them.

    python -m benchmarks.evidence [shadows] [cross_sections] [sionna]

It needs the reference data at ../shared, and `sionna` needs the `peers` extra.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import raysim
from benchmarks import sionna_peer
from benchmarks.echoes import MEASURED_HZ, mean_db
from benchmarks.shadows import exact_case
from benchmarks.tracer_scenes import SHARED
from raysim.arrays import Floats
from raysim.constants import SPEED_OF_LIGHT_M_S
from raysim.render.style import styled

CASES = SHARED / "cases"
IMAGES = Path(__file__).parents[1] / "docs" / "images"
POLARISATIONS = ("vertical", "horizontal")
REFERENCE = {"color": "#9aa3ad", "linewidth": 2.5}
OURS = {"color": "#0b5fd6", "label": "raysim"}
THEIRS = {"color": "#e8590c", "label": "Sionna RT"}
SIONNA_SAMPLES = 10**5


def shadows(figure: Figure) -> None:
    """The field behind four metal obstacles, beside the exact one."""
    names = ("screen", "corner", "block", "pole")
    grid = figure.subplots(2, len(names), sharex="col", sharey=True)
    for row, polarisation in zip(grid, POLARISATIONS, strict=True):
        for axes, name in zip(row, names, strict=True):
            (found_db, exact_db), places_m = exact_case(name, polarisation), _places_m(name)
            axes.plot(places_m, exact_db, label="exact", **REFERENCE)
            axes.plot(places_m, found_db, ".", markersize=3, **OURS)
            axes.set_title(f"{name}, {polarisation}")
    figure.supxlabel("receiver's place across the ray (m)", size="medium")
    figure.supylabel("field over free space (dB)", size="medium")
    grid[0, 0].legend()


def cross_sections(figure: Figure) -> None:
    """Three metal bodies, beside the Austin RCS Benchmark Suite's measurements."""
    grid = figure.subplots(2, len(MEASURED_HZ), sharex="col", sharey="col")
    for column, (name, frequency_hz) in zip(grid.T, MEASURED_HZ.items(), strict=True):
        table = np.genfromtxt(CASES / f"rcs/{name}.csv", delimiter=",", names=True)[:-1:2]
        azimuths_deg = table["azimuth_deg"]
        sectors = (azimuths_deg // 10).astype(int)
        for axes, polarisation in zip(column, POLARISATIONS, strict=True):
            measured = table[f"measured_{polarisation}_dbsm"]
            found = raysim.rcs(
                CASES / f"rcs/{name}.ply", frequency_hz, azimuths_deg, 0, polarisation
            )
            axes.plot(azimuths_deg, measured, label="measured", **REFERENCE)
            axes.plot(azimuths_deg, found.rcs_dbsm, linewidth=1, **OURS)
            axes.set(title=f"{name}, {polarisation}", ylim=measured.max() + np.array([-55, 8]))
            errors_db = mean_db(found.rcs_dbsm, sectors) - mean_db(measured, sectors)
            print(f"{name}, {polarisation}: median {np.median(np.abs(errors_db)):.1f} dB")
    figure.supxlabel("azimuth (°)", size="medium")
    figure.supylabel("radar cross-section (dBsm)", size="medium")
    grid[0, 0].legend()


def sionna(figure: Figure) -> None:
    """Both tracers on the same scenes."""
    axes = figure.subplot_mosaic([["paths", "corner"], ["drive", "drive"]])
    _each_reflection(axes["paths"])
    _behind_a_corner(axes["corner"])
    _along_the_drive(axes["drive"])


def _each_reflection(axes: Axes) -> None:
    scene = raysim.load_scene(CASES / "canyon/scene.toml")
    ours, theirs = raysim.trace(scene), _sionna_paths(scene)
    alike = (theirs["tx"][:, None] == ours.tx) & (theirs["rx"][:, None] == ours.rx)
    apart_s = np.where(alike, np.abs(theirs["delay_s"][:, None] - ours.delay_s), np.inf)
    same = apart_s.min(axis=1) * SPEED_OF_LIGHT_M_S < 1e-4
    ours_db, theirs_db = _db(np.abs(ours.gain) ** 2), _db(np.abs(theirs["gain"]) ** 2)
    axes.plot(1e9 * theirs["delay_s"], theirs_db, "o", markersize=6, fillstyle="none", **THEIRS)
    axes.plot(1e9 * ours.delay_s, ours_db, ".", markersize=3, **OURS)
    axes.set(title="Each path of a street canyon", xlabel="delay (ns)", ylabel="path gain (dB)")
    axes.legend()
    errors_db = np.abs(ours_db[apart_s.argmin(axis=1)] - theirs_db)[same]
    print(
        f"canyon: {len(ours)} paths; Sionna RT has {len(same)}, and {same.sum()} of them are ours; "
        f"gains differ by {errors_db.max():.3f} dB at most"
    )


def _behind_a_corner(axes: Axes) -> None:
    scene = raysim.load_scene(CASES / "shadows/corner_vertical.toml")
    (ours_db, exact_db), places_m = exact_case("corner", "vertical"), _places_m("corner")
    theirs = _sionna_paths(scene)
    waves = theirs["gain"] * np.exp(-2j * np.pi * scene.radio.centre_hz * theirs["delay_s"])
    fields = np.zeros(len(places_m), dtype=complex)
    np.add.at(fields, theirs["rx"], waves)
    free = raysim.trace(replace(scene, objects=()))
    theirs_db = _db(np.abs(fields / free.gain[np.argsort(free.rx)]) ** 2)
    axes.plot(places_m, exact_db, label="exact", **REFERENCE)
    axes.plot(places_m, theirs_db, linewidth=1, **THEIRS)
    axes.plot(places_m, ours_db, ".", markersize=3, **OURS)
    axes.set(title="Behind a metal corner", xlabel="receiver's place across the ray (m)")
    axes.set_ylabel("field over free space (dB)")
    axes.legend()
    ours_off, theirs_off = (np.abs(each - exact_db) for each in (ours_db, theirs_db))
    print(
        f"corner: off the exact field by {ours_off.max():.2f} dB at most; Sionna RT by "
        f"{np.median(theirs_off):.1f} in the median, {theirs_off.max():.1f} at most"
    )


def _along_the_drive(axes: Axes) -> None:
    """Isotropic antennas, and only the physics that both have alike."""
    changes = {
        "propagation": {"max_bounces": 2, "diffraction": True},
        "transmitter.small_cell.pattern": None,
        "receiver.pattern": None,
    }
    drive, times_s = raysim.load_scene("drive", changes), np.arange(0, 12, 0.1)
    places_m = np.vstack([drive.after(each).rx_positions_m for each in times_s])
    scene = replace(drive, receiver=raysim.Receiver(places_m))
    ours, theirs = raysim.trace(scene), _sionna_paths(scene)
    ours_db, theirs_db = (
        _db(np.bincount(rx, np.abs(gain) ** 2, len(places_m)))
        for rx, gain in ((ours.rx, ours.gain), (theirs["rx"], theirs["gain"]))
    )
    driven_m = np.append(0, np.linalg.norm(np.diff(places_m, axis=0), axis=1).cumsum())
    axes.plot(driven_m, theirs_db, linewidth=1.5, **THEIRS)
    axes.plot(driven_m, ours_db, ".", markersize=4, **OURS)
    axes.set(title="A drive round a corner", xlabel="distance driven (m)")
    axes.set_ylabel("summed path gain (dB)")
    axes.legend()
    in_sight = np.isin(np.arange(len(places_m)), ours.rx[ours.bounces == 0])
    for name, own in (("in sight", in_sight), ("in shadow", ~in_sight)):
        errors_db = np.abs(ours_db - theirs_db)[own]
        print(f"drive, {name}: median {np.median(errors_db):.2f} dB, at most {errors_db.max():.1f}")


def _sionna_paths(scene: raysim.Scene) -> dict[str, np.ndarray]:
    import sionna.rt as rt

    paths = rt.PathSolver()(
        sionna_peer.world_of(rt, scene),
        max_depth=scene.propagation.max_bounces,
        samples_per_src=SIONNA_SAMPLES,
        max_num_paths_per_src=SIONNA_SAMPLES,
        synthetic_array=False,
        refraction=False,
        diffraction=scene.propagation.diffraction,
        edge_diffraction=scene.propagation.diffraction,
    )
    valid = paths.valid.numpy()[0, :, 0]
    rx, tx, _ = np.nonzero(valid)
    gain = (paths.a[0].numpy() + 1j * paths.a[1].numpy())[0, :, 0][valid]
    delay_s = paths.tau.numpy()[0, :, 0][valid].astype(np.float64)
    return {"tx": tx, "rx": rx, "gain": gain, "delay_s": delay_s}


def _places_m(name: str) -> Floats:
    return np.loadtxt(CASES / f"shadows/{name}_rx.csv", delimiter=",", skiprows=1)[:, 1]


def _db(power: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(power)


if __name__ == "__main__":
    figures = {each.__name__: each for each in (shadows, cross_sections, sionna)}
    for name in sys.argv[1:] or figures:
        with styled():
            figure = Figure((10, 6 if name == "sionna" else 5), layout="constrained")
            figures[name](figure)
            figure.savefig(IMAGES / f"{name.replace('_', '-')}.png", dpi=110)
