"""Fields over that of free space, from solutions that share no code with the tracer."""

import numpy as np
from scipy.special import h2vp, hankel2, jv, jvp


def wedge_series(opening, source, sink, wavenumber, is_hard):
    """A line source beside a conducting wedge. Points are (radius, azimuth from a face)."""
    near, far = sorted((wavenumber * source[0], wavenumber * sink[0]))
    orders = np.arange(int((near + 10 * near ** (1 / 3) + 40) * opening / np.pi)) * np.pi / opening
    shape = np.cos if is_hard else np.sin
    terms = (
        jv(orders, near)
        * hankel2(orders, far)
        * shape(orders * source[1])
        * shape(orders * sink[1])
    )
    apart = abs(source[0] * np.exp(1j * source[1]) - sink[0] * np.exp(1j * sink[1]))
    total = 4 * np.pi / opening * (terms.sum() - terms[0] / 2)
    return total / hankel2(0, wavenumber * apart)


def cylinder_series(radius, source, sink, wavenumber, is_hard):
    """A line source beside a conducting cylinder about the origin. Points are complex."""
    size = wavenumber * radius
    n = np.arange(int(size + 10 * size ** (1 / 3)))
    ratios = jvp(n, size) / h2vp(n, size) if is_hard else jv(n, size) / hankel2(n, size)
    terms = ratios * hankel2(n, wavenumber * abs(source)) * hankel2(n, wavenumber * abs(sink))
    scattered = np.sum(np.where(n, 2, 1) * terms * np.cos(n * np.angle(sink / source)))
    return 1 - scattered / hankel2(0, wavenumber * abs(sink - source))


def behind_screens(screens, length, sink_heights, wavenumber, floor=0):
    """Fresnel's integral from (0, 0) over knife edges at (x, height), by Fourier steps.

    With `floor` ±1, a hard or a soft conductor joins the first two, which are equally high.
    """
    y = (np.arange(2**16) + 0.5 - 2**15) * 2e-4 + screens[0][1]
    squares = (2 * np.pi * np.fft.fftfreq(len(y), 2e-4)) ** 2
    taper = np.exp(-((y / 3.5) ** 16))
    field = np.exp(-0.5j * wavenumber * y**2 / screens[0][0]) / np.sqrt(screens[0][0])
    for step, ((x, height), onward) in enumerate(
        zip(screens, [*(each[0] for each in screens[1:]), length], strict=True)
    ):
        field = field * taper * (y > height)
        field = field + field[::-1] * floor * (step == 0)
        kernel = np.exp(0.5j * squares * (onward - x) / wavenumber - (squares / wavenumber**2) ** 4)
        field = np.fft.ifft(np.fft.fft(field) * kernel)
    field = field * np.sqrt(length) * np.exp(0.5j * wavenumber * y**2 / length)
    return np.interp(sink_heights, y, field)
