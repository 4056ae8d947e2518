"""The paper's experiments. Each is a module whose `run(quick, seed)` gives a figure and a table."""

SUMMARIES = {
    "example": "topology, virtual vehicles, the combined result, and envelopes",
    "clock": "clock error against the number of receive antennas, and against SNR",
    "interpolation": "Fourier imaging with linear, spline and polynomial regridding",
    "distance": "Hausdorff distance against range",
    "mirrors": "3, 4 and 5 mirrors, the direct path, and both together",
    "radar": "COMPOP against a MIMO radar under one noise floor",
    "rcs": "cross-section against incidence, and the link budgets beside the tracer",
    "resolution": "the measured point spread against the formulas",
}
