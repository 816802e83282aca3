"""Warnings: the notes which say that a result is not what was asked for.

A warning is a note like any other, and travels in the same lists, so none can be left behind.
"""

from collections.abc import Iterable

import numpy as np

# A place is told by balls of this radius, over the source's size.
PLACE_RADIUS = 0.01


class WarningNote(str):
    """Its `balls` are (n, 4) centres and radii, in the source's coordinates."""

    balls: np.ndarray

    def __new__(cls, text: str, balls: np.ndarray | None = None) -> "WarningNote":
        note = super().__new__(cls, text)
        note.balls = np.zeros((0, 4)) if balls is None else balls
        return note


def warning(
    fault: str, remedy: str, points: np.ndarray, size: float, reach: float = 0.0
) -> WarningNote:
    """`fault` says what and how much. The first of the (n, 3) points is named, and all are shown,
    on a surface that may lie `reach` from them."""
    if len(points) == 0:
        return WarningNote(f"{fault}. {remedy}")
    x, y, z = np.where(np.abs(points[0]) < 1e-6 * size, 0.0, points[0])
    radius = PLACE_RADIUS * size
    one_a_box = np.unique(np.floor(points / radius), axis=0, return_index=True)[1]
    balls = np.c_[points[np.sort(one_a_box)], np.full(len(one_a_box), 2 * radius + reach)]
    return WarningNote(f"{fault}, near ({x:.4g}, {y:.4g}, {z:.4g}). {remedy}", balls)


def warnings_in(notes: Iterable[str]) -> tuple[WarningNote, ...]:
    return tuple(note for note in notes if isinstance(note, WarningNote))
