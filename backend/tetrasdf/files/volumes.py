"""Reading a volume from numpy's .npy, or from NIfTI through nibabel. No code in a file is run."""

import math
import os
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tetrasdf.core.errors import InputError, first_line, unreadable
from tetrasdf.core.limits import check_volume_fits

_UNITS = {"mm": "millimeter", "meter": "meter", "micron": "micron"}
_SMALLER = "Crop it, or take every second voxel."


class Stored(NamedTuple):
    values: np.ndarray
    affine: np.ndarray | None = None  # from indices to the scanner's coordinates
    unit: str | None = None


def read_volume(path: str | os.PathLike[str]) -> Stored:
    try:
        Path(path).stat()
        return (_read_npy if Path(path).suffix.lower() == ".npy" else _read_nifti)(path)
    except InputError as error:
        raise InputError(f"Cannot read {path}: {error}") from None
    except (OSError, ValueError, EOFError, OverflowError, zlib.error) as error:
        if isinstance(error, OSError) and error.errno:
            raise unreadable(path, error) from None
        cause = first_line(error).partition(". ")[0]
        raise InputError(
            f"Cannot read {path}: it is damaged, or no array of numbers ({cause}). Save it again."
        ) from None


def _read_npy(path: str | os.PathLike[str]) -> Stored:
    mapped = np.lib.format.open_memmap(path, "r")
    check_volume_fits("it", mapped.nbytes, _SMALLER)
    # A copy, since a map would keep the file locked on Windows.
    return Stored(_one_frame(np.array(mapped, order="K", subok=False)))


def _read_nifti(path: str | os.PathLike[str]) -> Stored:
    try:
        import nibabel
        from nibabel.filebasedimages import ImageFileError
        from nibabel.spatialimages import HeaderDataError
    except ImportError:
        raise InputError("NIfTI needs nibabel. Install TetraSDF with its [nifti] extra.") from None
    try:
        image = nibabel.load(path, mmap=False)
    except (ImageFileError, HeaderDataError) as error:
        raise ValueError(error) from None
    if not isinstance(image, nibabel.Nifti1Image):
        raise ValueError("it holds no voxels")
    is_scaled = (image.dataobj.slope, image.dataobj.inter) != (1, 0)  # type: ignore[attr-defined]
    each = image.get_data_dtype().itemsize + 12 * is_scaled
    check_volume_fits("it", math.prod(image.shape) * each, _SMALLER)
    values = np.asarray(image.dataobj, np.float32 if is_scaled else None)
    return Stored(_one_frame(values), image.affine, _UNITS.get(image.header.get_xyzt_units()[0]))


def _one_frame(values: np.ndarray) -> np.ndarray:
    """Without further axes of length one, as of time."""
    is_single = values.ndim > 3 and max(values.shape[3:]) == 1
    return values.squeeze(tuple(range(3, values.ndim))) if is_single else values
