"""Traced gains of our patterns beside Sionna RT's, from a tilted antenna. Needs `raysim[peers]`."""

import numpy as np

import raysim

DIRECTIONS = 500
PATTERNS = {"tr38901": "tr38901", "dipole": "hw_dipole", "isotropic": "iso"}
POSE_DEG = {"yaw_deg": 40.0, "pitch_deg": 12.0, "roll_deg": -25.0}
FREQUENCY_HZ = 28e9


def ours(pattern: str, polarisation: str, probes_m: np.ndarray) -> np.ndarray:
    """(sender's polarisations, probe's, probes) power gains."""
    sender = {"antennas": [[0, 0, 0]], "pattern": pattern, "polarisation": polarisation}
    tables = {
        "radio": {"start_hz": FREQUENCY_HZ, "tones": 1},
        "transmitter": [{"name": "site", **sender, **POSE_DEG}],
        "receiver": {"antennas": probes_m, "polarisation": "dual"},
    }
    response = raysim.frequency_response(raysim.trace(raysim.load_scene(tables)), FREQUENCY_HZ)
    return np.abs(response).reshape(-1, 2, len(probes_m)) ** 2


def sionnas(pattern: str, polarisation: str, probes_m: np.ndarray) -> np.ndarray:
    import sionna.rt as rt

    world = rt.load_scene()
    world.frequency = FREQUENCY_HZ
    one = {"num_rows": 1, "num_cols": 1}
    world.tx_array = rt.PlanarArray(**one, pattern=pattern, polarization=polarisation)
    world.rx_array = rt.PlanarArray(**one, pattern="iso", polarization="VH")
    angles_rad = np.radians(list(POSE_DEG.values())).tolist()
    world.add(rt.Transmitter("site", position=[0, 0, 0], orientation=angles_rad))
    for index, probe_m in enumerate(probes_m):
        world.add(rt.Receiver(f"probe{index}", position=probe_m.tolist()))
    real, imaginary = (each.numpy() for each in rt.PathSolver()(world, max_depth=0).a)
    return (real**2 + imaginary**2)[:, :, 0, :, 0].transpose(2, 1, 0)


def main() -> None:
    probes_m = np.random.default_rng(0).normal(0, 30, (DIRECTIONS, 3))
    cases = [(name, "vertical", "V") for name in PATTERNS]
    for name, polarisation, theirs in [
        *cases,
        ("tr38901", "dual", "VH"),
        ("tr38901", "dual_slant", "cross"),
    ]:
        own, peer = ours(name, polarisation, probes_m), sionnas(PATTERNS[name], theirs, probes_m)
        # Single precision says nothing of a coupling 60 dB below the other.
        coupled = peer > 1e-6 * peer.sum(axis=1, keepdims=True)
        worst_db = np.abs(10 * np.log10(own / peer))[coupled].max()
        print(f"{name:10} {polarisation:11} differs by at most {worst_db:.4f} dB")


if __name__ == "__main__":
    main()
