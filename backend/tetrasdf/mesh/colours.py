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
