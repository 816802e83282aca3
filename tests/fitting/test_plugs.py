"""Plugs close only pinholes, and only the cells at them are made again."""

import numpy as np

import tetrasdf
from support.crowds import hair
from support.solids import arrays, block
from tetrasdf.fitting.flaws import pinholes
from tetrasdf.fitting.surface.section import genus_of, section_of, with_plugs
from tetrasdf.mesh.topology import topology


def polygons_by_edges(section):
    """Each as the set of its crossings' edges."""
    edges = (section.ends @ [1 << 32, 1])[section.polygons]
    return {frozenset(polygon) for polygon in edges.tolist()}


def test_the_mended_section_is_the_whole_one(monkeypatch):
    plugs = []

    def compared(folding, section, ends, parameters):
        mended, whole = with_plugs(folding, section, ends, parameters), section_of(folding)
        assert polygons_by_edges(mended) == polygons_by_edges(whole) != polygons_by_edges(section)
        assert len(mended.polygons) == len(whole.polygons) and mended.closed
        assert (mended.part_count, genus_of(mended)) == (whole.part_count, genus_of(whole))
        places = (each.points[np.lexsort(each.ends.T)] for each in (mended, whole))
        np.testing.assert_allclose(*places, rtol=0, atol=1e-12)
        plugs.append(len(ends))
        return mended

    monkeypatch.setattr(pinholes, "with_plugs", compared)
    tetrasdf.remesh(hair(), "draft")
    assert sum(plugs) > 0


def test_a_hole_that_is_a_cell_wide_is_no_pinhole():
    """Cubes that meet along their edges. At this seed, two holes have edges only near walls."""
    places = [(x, y) for x in range(30) for y in range(30) if (x + y) % 2 == 0]
    board = arrays(*(block((x, y, 0), (x + 1, y + 1, 1)) for x, y in places))
    assert topology(tetrasdf.remesh(board, "draft", seed=11).faces).genus == 392
