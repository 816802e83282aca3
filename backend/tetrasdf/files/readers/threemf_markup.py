"""What lib3mf overlooks in a 3MF's XML, or refuses the whole file for."""

import io
import re
import zipfile
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from xml.parsers import expat

from tetrasdf.files.parsing.content import Unreadable

# A namespace ends in the extension's name and a date.
_EXTENSION = re.compile(r"/(\w+)/\d{4}/\d\d/?$")
_READ = {"core", "material", "production", "trianglesets"}
# Without these a shape is wrong, whether or not the file calls them required.
_SHAPING = {"beamlattice", "booleanoperations", "displacement"}
_TITLES = {
    "beamlattice": "Beam Lattice",
    "balls": "Beam Lattice",
    "booleanoperations": "Boolean Operations",
    "securecontent": "Secure Content",
}
# Vertices, and triangles of three different ones, as nearly all programs spell them.
_PLAIN_BULK = re.compile(
    rb'<(?:vertex |triangle v1="(0|[1-9]\d*)" v2="(?!\1")(0|[1-9]\d*)" v3="(?!\1"|\2")(?:0"|[1-9]))'
    rb"[^<>]*/>\s*"
)
_CHILDLESS_ELEMENT = re.compile(rb"<[^>]*/>|<.*?</[^>]*>", re.S)


class Markup:
    """Refuses a file whose shape depends on an extension that is not read.

    Parts go by their paths in lower case, with no leading slash.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self.printable: dict[str, list[bool]] = defaultdict(list)  # for each item of a build
        # By part and object: the triangles that name a vertex twice, and so have no area.
        self.collapsed: dict[str, dict[int, list[int]]] = defaultdict(dict)
        self._cuts: dict[str, list[int]] = defaultdict(list)  # where in a part those begin
        with zipfile.ZipFile(path) as archive:
            for name in archive.namelist():
                if name.lower().endswith(".model"):
                    self._scan(name, archive.read(name))

    def mended(self) -> bytes | None:
        """The file without its collapsed triangles, if it has any."""
        if not self._cuts:
            return None
        with zipfile.ZipFile(self._path) as old, zipfile.ZipFile(data := io.BytesIO(), "w") as new:
            for name in old.namelist():
                new.writestr(name, _without(old.read(name), self._cuts.get(name, [])))
        return data.getvalue()

    def _scan(self, name: str, text: bytes) -> None:
        """The bulk is parsed only if a collapsed triangle must be found in it."""
        for version in (_PLAIN_BULK.sub(b"", text), text):
            self.printable.pop(part_key(name), None)
            self._cuts.pop(name, None)
            self.collapsed.pop(part_key(name), None)
            with suppress(expat.ExpatError):  # lib3mf judges that
                self._parser(name).Parse(version, True)
            if name not in self._cuts:
                return

    def _parser(self, name: str) -> expat.XMLParserType:
        parser, part = expat.ParserCreate(namespace_separator=" "), part_key(name)
        spaces: dict[str | None, str] = {}
        core = triangle = ""
        thing = triangles = 0

        def start(tag: str, given: dict[str, str]) -> None:
            nonlocal core, triangle, thing, triangles
            if tag == triangle:
                if len({int(given["v1"]), int(given["v2"]), int(given["v3"])}) < 3:
                    self.collapsed[part].setdefault(thing, []).append(triangles)
                    self._cuts[name].append(parser.CurrentByteIndex)
                triangles += 1
                return
            space = tag.rpartition(" ")[0]
            if not triangle:  # the root
                core, triangle = space, f"{space} triangle"
                for prefix in given.get("requiredextensions", "").split():
                    if prefix in spaces and _name_of(spaces[prefix]) not in _READ:
                        raise _refusal(spaces[prefix])
            elif tag == f"{core} object":
                thing, triangles = int(given["id"]), 0
            elif tag == f"{core} item":
                self.printable[part].append(given.get("printable") not in ("0", "false"))
            elif space != core and _name_of(space) in _SHAPING:
                raise _refusal(space)

        parser.StartNamespaceDeclHandler = spaces.__setitem__
        parser.StartElementHandler = start
        return parser


def part_key(path: str) -> str:
    return path.lstrip("/").lower()


def _name_of(space: str) -> str:
    return found[1] if (found := _EXTENSION.search(space)) else space


def _refusal(space: str) -> Unreadable:
    name = _name_of(space)
    title = _TITLES.get(name) or (ascii(space[:100]) if name == space else name.title())
    return Unreadable(
        f"it uses 3MF's {title} extension, which is not supported",
        "Export it as a plain triangle mesh.",
    )


def _without(text: bytes, cuts: list[int]) -> bytes:
    """Without the elements that begin at these bytes."""
    elements = (_CHILDLESS_ELEMENT.match(text, cut) for cut in cuts)
    borders = [0, *(end for found in elements if found for end in found.span()), len(text)]
    return b"".join(text[a:b] for a, b in zip(borders[::2], borders[1::2], strict=True))
