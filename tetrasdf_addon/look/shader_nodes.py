"""Reading a material's nodes as the backend's `baking/shaders.py` takes them.

That is possible where each input of one Principled BSDF is a number or a picture. Its pixels then
reach the bake with no step between. Any other material is left to Cycles.
"""

from math import cos, sin
from typing import Any, NamedTuple

import bpy

from .wardrobe import Wardrobe, number

OCCLUSION_GROUP = "glTF Material Output"  # where Blender's glTF exporter looks for occlusion
_WRAPS = {"REPEAT": 10497, "EXTEND": 33071, "MIRROR": 33648}  # glTF's numbers
_GREY = 0.8


class Procedural(Exception):
    """Only Cycles can evaluate these nodes."""


class Term(NamedTuple):
    """`bias + factor * picture[component]`, times a layer of colours if it has a `tint`."""

    factor: float
    lookup: tuple[Any, ...] | None = None
    component: int = 0
    bias: float = 0.0
    tint: int | None = None

    def times(self, other: "Term") -> "Term":
        if (self.lookup and other.lookup) or None not in (self.tint, other.tint):
            raise Procedural
        read = self if self.lookup else other
        tint = other.tint if self.tint is None else self.tint
        return read._replace(factor=self.factor * other.factor, tint=tint)


class Reader:
    """Layers are numbered from 1, and 0 stands for the one that each mesh renders."""

    def __init__(self, wardrobe: Wardrobe) -> None:
        self._wardrobe = wardrobe
        self.images: list[int] = []  # session ids, in the order that lookups number them
        self.missing: set[str] = set()

    def shader(self, material: Any) -> dict[str, Any]:
        """If it "is_procedural", only its occlusion holds."""
        terms = [*map(Term, (_GREY, _GREY, _GREY, 1, 0, 0, 1, 1, 0.5, 0, 0, 0, 0))]
        is_procedural = False
        if material is None:
            terms[:3] = [Term(1, tint=0)] * 3 if self._wardrobe.colours else terms[:3]
        elif material.node_tree is None or (bpy.app.version < (5,) and not material.use_nodes):
            terms[:3] = map(Term, material.diffuse_color[:3])
            terms[8:10] = Term(material.roughness), Term(material.metallic)
        else:
            try:
                terms[7] = self._occlusion(material.node_tree)
                terms = self._principled(material.node_tree, terms[7])
            except Procedural:
                is_procedural = True
        return {
            "channels": [term[:4] for term in terms],
            "tint": terms[0].tint,
            "tints_alpha": terms[3].tint is not None,
            "is_procedural": is_procedural,
        }

    def _occlusion(self, tree: Any) -> Term:
        groups = (node for node in tree.nodes if node.type == "GROUP" and node.node_tree)
        for node in groups:
            socket = node.inputs.get("Occlusion")
            if node.node_tree.name.startswith(OCCLUSION_GROUP) and socket and socket.is_linked:
                return self._terms(socket)[1]
        return Term(1)

    def _principled(self, tree: Any, occlusion: Term) -> list[Term]:
        output = tree.get_output_node("ALL")
        surface = output and _feeder(output.inputs["Surface"])
        if not surface or surface.node.type != "BSDF_PRINCIPLED":
            raise Procedural
        if _feeder(output.inputs["Displacement"]):
            raise Procedural
        inputs = surface.node.inputs
        alpha, roughness, metalness, power = (
            self._terms(inputs[name])[1]
            for name in ("Alpha", "Roughness", "Metallic", "Emission Strength")
        )
        colour, normal = self._terms(inputs["Base Color"]), self._normal(inputs["Normal"])
        emission = [term.times(power) for term in self._terms(inputs["Emission Color"])]
        others = [*normal, occlusion, roughness, metalness, *emission]
        if any(term.tint is not None for term in others):
            raise Procedural
        if alpha.tint is not None and (alpha.tint, alpha.component) != (colour[0].tint, 3):
            raise Procedural
        if [term.component for term in colour if term.tint is not None] not in ([], [0, 1, 2]):
            raise Procedural
        return [*colour, alpha, *others]

    def _normal(self, socket: Any) -> list[Term]:
        flat = [Term(0), Term(0), Term(1)]
        if (feeder := _feeder(socket)) is None:
            return flat
        node = feeder.node
        if node.type != "NORMAL_MAP" or node.space != "TANGENT" or _feeder(node.inputs["Strength"]):
            raise Procedural
        strength = node.inputs["Strength"].default_value
        is_directx = getattr(node, "convention", "OPENGL") == "DIRECTX"
        scales = strength, -strength if is_directx else strength, 1
        return [
            term._replace(factor=2 * scale * term.factor, bias=-scale)
            for term, scale in zip(self._terms(node.inputs["Color"]), scales, strict=True)
        ]

    def _terms(self, socket: Any) -> list[Term]:
        """Red, green and blue; a number counts as all three."""
        feeder = _feeder(socket)
        if feeder is None or feeder.node.type in ("RGB", "VALUE"):
            return _constant(feeder or socket)
        node, is_alpha = feeder.node, feeder.name == "Alpha"
        components = (3, 3, 3) if is_alpha else (0, 1, 2)
        if node.type == "TEX_IMAGE":
            lookup = self._lookup(node)
            return [Term(1, lookup, each) for each in components] if lookup else _constant(socket)
        if node.type in ("VERTEX_COLOR", "ATTRIBUTE") and feeder.name in ("Color", "Alpha"):
            name = node.layer_name if node.type == "VERTEX_COLOR" else node.attribute_name
            tint = _layer(self._wardrobe.colours, name)
            return [Term(1, None, each, tint=tint) for each in components]
        if node.type == "SEPARATE_COLOR" and node.mode == "RGB":
            return [self._terms(node.inputs[0])[node.outputs.find(feeder.name)]] * 3
        if node.type == "MATH" and node.operation == "MULTIPLY":
            return [self._terms(node.inputs[0])[1].times(self._terms(node.inputs[1])[1])] * 3
        if node.type == "MIX" and (node.data_type, node.blend_type) == ("RGBA", "MULTIPLY"):
            share, one, other = (self._terms(each) for each in node.inputs if each.enabled)
            if share[0] == Term(1):
                return [a.times(b) for a, b in zip(one, other, strict=True)]
        raise Procedural

    def _lookup(self, node: Any) -> tuple[Any, ...] | None:
        """None if its picture is missing."""
        image = node.image
        if image is None or not all(image.size):
            self.missing.add(image.name if image else node.name)
            return None
        space = image.colorspace_settings
        is_known = space.is_data or space.name == "sRGB" or image.is_float
        is_plain = node.projection == "FLAT" and node.extension in _WRAPS
        if not (is_known and is_plain and image.source in ("FILE", "GENERATED")):
            raise Procedural
        return (
            number(self.images, image.session_uid),
            not space.is_data,
            *self._coordinates(node.inputs["Vector"]),
            (_WRAPS[node.extension],) * 2,
            node.interpolation == "Closest",
        )

    def _coordinates(self, socket: Any) -> tuple[int, tuple[float, ...]]:
        """The UV map, and its transform."""
        feeder, same = _feeder(socket), (1.0, 0.0, 0.0, 0.0, 1.0, 0.0)
        if feeder is None or (feeder.node.type, feeder.name) == ("TEX_COORD", "UV"):
            return 0, same
        node = feeder.node
        if node.type == "UVMAP":
            return _layer(self._wardrobe.uv_maps, node.uv_map), same
        if node.type != "MAPPING" or node.vector_type != "POINT" or not _feeder(node.inputs[0]):
            raise Procedural
        layer, before = self._coordinates(node.inputs[0])
        shift, turn, (x, y, _) = (each.default_value for each in node.inputs[1:])
        if before != same or turn[0] or turn[1] or any(map(_feeder, node.inputs[1:])):
            raise Procedural
        cosine, sine = cos(turn[2]), sin(turn[2])
        return layer, (x * cosine, -y * sine, shift[0], x * sine, y * cosine, shift[1])


def _feeder(socket: Any) -> Any:
    """The output that an input reads, past reroutes, or None."""
    link = next((each for each in socket.links if each.is_valid and not each.is_muted), None)
    if link and link.from_node.mute:
        raise Procedural
    if link and link.from_node.type == "REROUTE":
        return _feeder(link.from_node.inputs[0])
    return link and link.from_socket


def _constant(socket: Any) -> list[Term]:
    value = socket.default_value
    return [Term(value)] * 3 if isinstance(value, float) else [*map(Term, value[:3])]


def _layer(names: list[str], name: str) -> int:
    if name and name not in names:
        raise Procedural
    return names.index(name) + 1 if name else 0
