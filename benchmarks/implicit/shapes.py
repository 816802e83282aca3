"""Functions that are negative inside, within the cube from -1 to 1."""

import numpy as np
from scipy.spatial.transform import Rotation

BOUNDS = ((-1, -1, -1), (1, 1, 1))
TILT = Rotation.from_euler("xz", (35, 15), degrees=True).as_matrix()  # off every grid's axes


def nut(points: np.ndarray) -> np.ndarray:
    """Flat faces, cones and a bore, with sharp edges between them."""
    x, y, z = (points @ TILT).T
    radius, height = np.hypot(x, z), np.abs(y)
    sides = np.maximum(np.abs(x), np.abs(x) / 2 + 0.75**0.5 * np.abs(z)) - 0.7
    chamfer = (radius - 0.68) / 2 + 0.75**0.5 * (height - 0.3)
    return np.maximum.reduce([sides, height - 0.3, chamfer, 0.38 - radius])


def fan(points: np.ndarray) -> np.ndarray:
    """A hub with six blades and a ring of wire, both 0.4% of the bounds thick."""
    x, y, z = (points @ TILT).T
    radius, sector = np.hypot(x, z), np.pi / 3
    across = radius * np.sin((np.arctan2(z, x) + sector / 2) % sector - sector / 2)
    off_blade = np.abs(0.8 * y + 0.6 * across) - 0.004
    blades = np.maximum.reduce([off_blade, np.abs(y) - 0.1, radius - 0.85])
    hub = np.maximum(radius - 0.3, np.abs(y) - 0.16)
    return np.minimum.reduce([hub, blades, np.hypot(radius - 0.8, y) - 0.004])


def tangle(points: np.ndarray) -> np.ndarray:
    """A smooth quartic, and far from a distance."""
    squares = (3.2 * points @ TILT) ** 2
    return (squares * (squares - 5)).sum(axis=1) + 11.8


def gyroid(points: np.ndarray) -> np.ndarray:
    """It fills the bounds, which cap it."""
    return (np.sin(5 * points) * np.cos(5 * np.roll(points, 1, axis=1))).sum(axis=1)


def on_grid(function, side: int) -> np.ndarray:
    ticks, values = np.linspace(-1, 1, side), np.empty((side,) * 3, np.float32)
    layer = np.c_[np.zeros(side**2), ticks.repeat(side), np.tile(ticks, side)]
    for index, x in enumerate(ticks):
        layer[:, 0] = x
        values[index] = np.reshape(function(layer), (side, side))
    return values
