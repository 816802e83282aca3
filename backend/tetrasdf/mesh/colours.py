"""The fixed colour scale: viridis over the logarithm of a length divided by the model's size."""

import numpy as np

# Powers of ten at the scale's ends. float32 rounding stays below the first, so exact looks uniform.
DECADES = {"ssdf": (-7, -2), "deviation": (-5, -2)}
# Nine even stops of viridis (van der Walt and Smith, CC0), in sRGB.
STOPS = np.frombuffer(
    bytes.fromhex("440154 472d7b 3b528b 2c728e 21918c 28ae80 5ec962 addc30 fde725"), np.uint8
).reshape(-1, 3)


def colours_of(kind: str, values: np.ndarray, size: float) -> np.ndarray:
    """(n, 3) sRGB bytes."""
    decades = np.log10(np.maximum(values / size, 1e-30))
    stops = np.linspace(*DECADES[kind], len(STOPS))
    channels = [np.interp(decades, stops, channel) for channel in STOPS.T]
    return np.rint(np.stack(channels, axis=1)).astype(np.uint8)


def legend_of(kind: str) -> list[list[int]]:
    """Each power of ten on the scale, with its colour."""
    exponents = np.arange(DECADES[kind][0], DECADES[kind][1] + 1)
    return np.column_stack([exponents, colours_of(kind, 10.0**exponents, 1.0)]).tolist()


def linear_rgba(colours: np.ndarray) -> np.ndarray:
    """(n, 3) sRGB bytes as the (n, 4) linear float32 that Blender and glTF hold."""
    srgb = np.arange(256) / 255
    linear = np.where(srgb <= 0.04045, srgb / 12.92, ((srgb + 0.055) / 1.055) ** 2.4)
    rgba = np.ones((len(colours), 4), np.float32)
    rgba[:, :3] = linear.astype(np.float32)[colours]
    return rgba
