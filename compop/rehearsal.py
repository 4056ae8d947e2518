"""Small jobs that run the estimator's kernels, for `compile_ahead`. Their answers are not used."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from compop.capture import Capture


def rehearse_shapes() -> None:
    """Imaging's last kernels, for a command that is itself compiling the first."""
    import numpy as np

    from compop.imaging.beams import Beams
    from compop.imaging.hessian import Hessian
    from compop.imaging.screening import screen
    from compop.imaging.waves import Waves

    sweep = screen(_capture()).sweep
    wave = Waves.spherical(np.eye(3)[2:], np.full(1, 0.1), np.zeros(1), np.zeros(1, int))
    wave = wave.but(amplitudes=np.ones(1, complex))
    half = sweep.geometry(wave)[:, 1] * (sweep.antennas[0] > 0)
    Beams(sweep, wave, -half.astype("c8"), np.full(1, 0.01), wave).explain(twins=True, shapes=True)
    Hessian.of(sweep, wave, 0.01)


def rehearse_locating() -> None:
    """All of `locate`."""
    from compop.estimator import locate

    locate(_capture())


def rehearse_tracking() -> None:
    """What `track` adds to that."""
    from compop.tracker import track

    track([_capture()] * 2, frame_interval_s=0.1)


def _capture() -> "Capture":
    """Eight antennas, heard in three upright mirrors."""
    import numpy as np

    from compop.capture import Capture
    from compop.constants import SPEED_OF_LIGHT_M_S

    rng = np.random.default_rng(0)
    rx_m = rng.uniform(-0.5, 0.5, (96, 3)) * [0, 1, 1]
    tx_m = rng.uniform(-1, 1, (8, 3)) * [1.5, 0.8, 0.4] + [8, 0, 0]
    normals, offsets_m = np.array([[0, 1, 0], [0.28, -0.96, 0], [0.8, 0.6, 0]]), [3, 5, 10]
    images_m = tx_m[:, None] - 2 * (tx_m @ normals.T - offsets_m)[..., None] * normals
    delays_s = np.linalg.norm(images_m - rx_m[:, None, None], axis=3) / SPEED_OF_LIGHT_M_S
    tones_hz = 57e9 + 2e7 * np.arange(-4, 128)
    heard = np.exp(-2j * np.pi * delays_s[..., None] * tones_hz).sum(axis=2)
    heard += rng.normal(0, 0.3, heard.shape) + 1j * rng.normal(0, 0.3, heard.shape)
    signatures = tones_hz[:4].reshape(2, 2), np.stack([heard[:, 0, :2], heard[:, 1, 2:4]], axis=1)
    return Capture(rx_m, tones_hz[4:], heard.sum(axis=1)[:, 4:], *signatures, np.eye(3)[0])
