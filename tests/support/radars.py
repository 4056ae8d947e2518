"""The tables of a small radar, and of an OFDM link down a street."""

from scipy.constants import c

SPHERE = {
    "name": "ball",
    "shape": "sphere",
    "radius_m": 0.3,
    "position_m": [12.0, 4.0, 1.0],
    "velocity_m_s": [-7.0, 2.0, 0.0],
    "material": "metal",
}


def radar(*objects, **radio):
    """Two transmit and four receive antennas, which make a row of eight half a wave apart."""
    chirps = {"waveform": "fmcw", "start_hz": 77e9, "samples_per_chirp": 128, "chirps": 32}
    row = {"layout": "grid", "rows": 1}
    senders = row | {"columns": 2, "spacing_m": 2 * c / 77.2e9}
    return {
        "radio": chirps | {"tx_power_dbm": 40} | radio,
        "propagation": {"max_bounces": 1},
        "object": list(objects),
        "transmitter": [{"name": "radar", "antennas": senders, "position_m": [0, 0, 1.002]}],
        "receiver": {"antennas": row | {"columns": 4}, "position_m": [0, 0, 0.998]},
    }


def link(car_antennas=((0, 0, 0),)):
    """A car, heard at a mast directly and off three walls."""
    wall = {"shape": "wall", "size_m": [60.0, 10.0], "material": "metal"}
    car = {"name": "car", "antennas": car_antennas, "position_m": [20.0, 3.0, 1.5]}
    radio = {"waveform": "ofdm", "start_hz": 28e9, "resource_blocks": 132, "snr_db": 0}
    return {
        "radio": radio,
        "propagation": {"max_bounces": 1, "model": "mirror"},
        "object": [
            wall | {"name": "left", "position_m": [10.0, 12.0, 0.0]},
            wall | {"name": "right", "position_m": [10.0, -9.0, 0.0], "yaw_deg": 5},
            wall | {"name": "end", "position_m": [32.0, 0.0, 0.0], "yaw_deg": 115},
        ],
        "transmitter": [car | {"yaw_deg": 160, "clock_offset_s": 7e-9}],
        "receiver": {
            "antennas": {"layout": "grid", "rows": 4, "columns": 4},
            "position_m": [0, 0, 4],
        },
    }
