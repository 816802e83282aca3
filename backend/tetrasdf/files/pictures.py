"""Decoding a model's pictures, and encoding ours."""

import io
import struct
import warnings
import zlib
from importlib import import_module
from typing import Any

import numpy as np

from tetrasdf.core.compiled import in_chunks
from tetrasdf.core.errors import InputError
from tetrasdf.core.limits import MOST_PICTURE_SIDE
from tetrasdf.files.look import Texture

# Pillow's readers by name, so that its own limit on size, which is global, does not come first.
_READERS = {
    ".png": "Png",
    ".jpg": "Jpeg",
    ".webp": "WebP",
    ".bmp": "Bmp",
    ".tif": "Tiff",
    ".dds": "Dds",
    ".tga": "Tga",
}
_ROWS = 128  # compressed at a time
_PNG_KINDS = {1: 0, 3: 2, 4: 6}  # by the number of channels


def picture_size(texture: Texture) -> tuple[int, int] | None:
    """Width and height, from the header alone. None if that cannot be read."""
    try:
        width, height = _opened(texture).size
    except ImportError:
        raise
    except Exception:  # a damaged picture raises anything
        return None
    if max(width, height) > MOST_PICTURE_SIDE:
        raise InputError(
            f"A texture has {width:,} by {height:,} pixels. Scale it down to the limit of "
            f"{MOST_PICTURE_SIDE:,} a side."
        )
    return width, height


def decoded(texture: Texture) -> np.ndarray | None:
    """(height, width, 4) bytes, bottom row first. None if it is damaged, or of another format."""
    if picture_size(texture) is None:
        return None
    try:
        image = _opened(texture)
        if image.mode.startswith("I"):  # Pillow would clip 16 bits, and not scale them
            grey = (np.asarray(image)[::-1] >> 8).astype(np.uint8)
            return np.dstack([grey, grey, grey, np.full_like(grey, 255)])
        return np.asarray(image.convert("RGBA"))[::-1]
    except MemoryError:
        raise
    except Exception:
        return None


def as_png(pixels: np.ndarray) -> bytes:
    """From (height, width, channels) bytes. The add-on's backend has no Pillow, and this uses all
    threads."""
    height, width, channels = pixels.shape

    def compressed(start: int, stop: int) -> tuple[np.ndarray, bytes]:
        rows = np.ascontiguousarray(pixels[max(start - 1, 0) : stop]).reshape(-1, width * channels)
        lines = np.full((stop - start, 1 + width * channels), 2, np.uint8)  # less the row above
        lines[0, 1:] = rows[0]
        np.subtract(rows[1:], rows[:-1], out=lines[int(start == 0) :, 1:])
        packer = zlib.compressobj(1, wbits=-15, strategy=zlib.Z_RLE)
        ending = zlib.Z_FINISH if stop == height else zlib.Z_SYNC_FLUSH
        return lines, packer.compress(lines.data) + packer.flush(ending)

    checksum, stream = 1, [b"\x78\x01"]
    for lines, block in in_chunks(compressed, height, _ROWS):
        checksum = zlib.adler32(lines.data, checksum)
        stream.append(block)
    chunks = (
        b"IHDR" + struct.pack(">2I5B", width, height, 8, _PNG_KINDS[channels], 0, 0, 0),
        b"".join([b"IDAT", *stream, struct.pack(">I", checksum)]),
        b"IEND",
    )
    framed = (struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


def _opened(texture: Texture) -> Any:
    name = _READERS[texture.extension]
    reader = getattr(import_module(f"PIL.{name}ImagePlugin"), f"{name}ImageFile")
    with warnings.catch_warnings(action="ignore"):
        return reader(io.BytesIO(texture.data))
