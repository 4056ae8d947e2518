"""Look at rendered pictures."""

import numpy as np
from matplotlib.colors import to_rgb
from PIL import Image


def picture(source):
    with Image.open(source) as image:
        return np.asarray(image.convert("RGB")) / 255


def pixels_of(colour, image):
    """Within the view, so that a legend at the foot does not count."""
    view = image[len(image) // 9 : -len(image) // 7]
    return np.count_nonzero(np.abs(view - to_rgb(colour)).max(axis=2) < 0.15)
