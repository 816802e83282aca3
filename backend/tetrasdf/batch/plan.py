"""Packing each mesh with the files that it names, so that a worker needs no shared disk."""

import hashlib
import json
import os
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import tetrasdf
from tetrasdf.core.errors import InputError, unreadable
from tetrasdf.core.extensions import is_volume
from tetrasdf.core.limits import check_volume_fits
from tetrasdf.core.settings import Settings
from tetrasdf.files.parsing.companions import Packed
from tetrasdf.files.read import find_companions
from tetrasdf.results.report import Delivery
from tetrasdf.source.arrays import Side, as_arrays


class Order(NamedTuple):
    """What is done to every mesh."""

    settings: Settings
    extension: str
    fields: bool
    delivery: Delivery
    side: Side = Side()  # of the volumes among them

    @property
    def needs_look(self) -> bool:
        return self.delivery.look or bool(self.settings.bake)

    def with_cutters_read(self) -> "Order":
        """As arrays, so that they travel with each parcel."""
        subtract, intersect = (
            meshes and list(map(as_arrays, meshes))
            for meshes in (self.settings.subtract, self.settings.intersect)
        )
        return self._replace(
            settings=replace(self.settings, subtract=subtract, intersect=intersect)
        )


class Parcel(NamedTuple):
    name: str
    content: bytes
    companions: Packed
    order: Order
    version: str

    def digest(self) -> str:
        contents = [self.content, *(v for v in self.companions.values() if isinstance(v, bytes))]
        order = [self.order.settings.given(), *self.order[1:]]
        about = [order, self.version, list(map(len, contents))]
        digest = hashlib.sha256(json.dumps(about, sort_keys=True, default=_mark).encode())
        for content in contents:
            digest.update(content)
        return digest.hexdigest()


def _mark(array: np.ndarray) -> str:
    return hashlib.sha256(array.tobytes()).hexdigest()


def pack(source: Path, order: Order) -> Parcel:
    if not os.path.isfile(source):
        raise InputError(f"Cannot read {source}: there is no such file. Check the path.")
    try:
        if is_volume(source):  # its bytes are held here, and again by the worker
            check_volume_fits(f"Cannot read {source}: it", 2 * source.stat().st_size, "Crop it.")
        companions = find_companions(source, order.needs_look).pack()
        return Parcel(source.name, source.read_bytes(), companions, order, tetrasdf.__version__)
    except OSError as error:
        raise unreadable(source, error) from None
