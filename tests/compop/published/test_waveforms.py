import numpy as np
import pytest

from compop import InputError
from compop.published import demodulate, waveform
from tests.compop.published.signals import CLOCK_S, STEP_HZ, C, capture_of, scattered

RX = scattered(4)
TX = np.array([[-1.5, 8, 0.3], [1.5, 8.5, -0.3], [0.2, 7.5, 0]])
DELAYS_S = np.linalg.norm(TX[:, None] - RX, axis=2) / C
CAPTURE = capture_of(TX, RX, tones=32)
TIMES_S = np.arange(48) / (48 * STEP_HZ)
SENT_S = TIMES_S + CLOCK_S - DELAYS_S[..., None]  # (N, M, T)
RECORD = waveform(CAPTURE.frequencies_hz, SENT_S).sum(axis=0) + sum(
    waveform(tones_hz, SENT_S[row]) for row, tones_hz in enumerate(CAPTURE.signature_frequencies_hz)
)


def test_one_period_of_both_waveforms_demodulates_to_the_capture():
    comb = demodulate(RECORD, TIMES_S, CAPTURE.frequencies_hz)
    signature = demodulate(RECORD, TIMES_S, CAPTURE.signature_frequencies_hz)
    np.testing.assert_allclose(comb, CAPTURE.samples, atol=1e-9)
    np.testing.assert_allclose(signature.reshape(-1, 2, 2), CAPTURE.signature_samples, atol=1e-9)


def test_the_right_clock_leaves_only_the_delays():
    synchronised = demodulate(RECORD, TIMES_S, CAPTURE.frequencies_hz, CLOCK_S)
    expected = capture_of(TX, RX, tones=32, clocks_s=0.0).samples
    np.testing.assert_allclose(synchronised, expected, atol=1e-9)


@pytest.mark.parametrize("kept", [slice(40), slice(None, None, 2)], ids=["short", "slow"])
def test_a_record_on_which_tones_would_mix_is_refused(kept):
    with pytest.raises(InputError, match="orthogonal"):
        demodulate(RECORD[:, kept], TIMES_S[kept], CAPTURE.frequencies_hz)
