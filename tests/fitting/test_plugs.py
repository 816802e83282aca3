"""After a round of plugs only the cells at them are made again. All cells give the same surface."""

import numpy as np

import tetrasdf
from support.crowds import hair
from tetrasdf.fitting.flaws import pinholes
from tetrasdf.fitting.surface.section import genus_of, section_of, with_plugs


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
