"""The commands and their flags."""

import argparse
import re
from typing import Any, NoReturn

import tetrasdf
from tetrasdf.errors import InputError
from tetrasdf.settings import PRESETS

FIT_SETTINGS = ("preset", "resolution", "seed", "offset", "thickness", "engine", "device")
EXTRACT_SETTINGS = ("offset", "faces", "tolerance", "polygons", "engine", "device")


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # Abbreviations would break when a flag is added.
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # argparse takes -1e-3 for a flag

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See '{self.prog} --help'.")


def settings_of(arguments: argparse.Namespace, *groups: tuple[str, ...]) -> dict[str, Any]:
    values = {name: getattr(arguments, name) for group in groups for name in group}
    return {name: value for name, value in values.items() if value is not None}


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="tetrasdf", description="Any mesh in, one exact, closed solid out.")
    parser.add_argument("--version", action="version", version=tetrasdf.__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose)

    demo = command("demo", "remesh a generated shape")
    demo.add_argument("-o", "--output", default="tetrasdf-demo.ply", metavar="MESH")
    remesh = command("remesh", "fit a field to a mesh and extract its surface")
    fit = command("fit", "fit a field to a mesh")
    extract = command("extract", "extract the surface of a stored field")
    measure = command("measure", "measure a mesh, against a field and a source")
    batch = command("batch", "remesh many meshes, here or on a Dask cluster")
    doctor = command("doctor", "show the versions and the device in use")
    doctor.add_argument("--json", action="store_true", help="print JSON")

    for each in (remesh, fit):
        each.add_argument("source", metavar="SOURCE", help="OBJ, PLY, STL, OFF, glTF or GLB")
    extract.add_argument("field", metavar="FIELD")
    measure.add_argument("mesh", metavar="MESH")
    batch.add_argument("inputs", nargs="+", metavar="INPUT", help="meshes, folders or .txt lists")
    for each, kind in ((remesh, "MESH"), (fit, "FIELD"), (extract, "MESH"), (batch, "FOLDER")):
        formats = "OBJ, PLY, STL or GLB" if kind == "MESH" else None
        each.add_argument("-o", "--output", required=True, metavar=kind, help=formats)
    for each in (demo, remesh):
        each.add_argument("--field", metavar="FIELD", help="also save the field")
    measure.add_argument("--field", metavar="FIELD", help="for SSDF, VSDF and angular difference")
    measure.add_argument("--source", metavar="SOURCE", help="for the deviation")
    batch.add_argument("--format", choices=("ply", "obj", "stl", "glb"), default="ply")
    batch.add_argument("--fields", action="store_true", help="also save each field")
    batch.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler")

    for each in (demo, remesh, fit, batch):
        _add_fitting(each)
    for each in (demo, remesh, extract, batch):
        _add_finishing(each)
    for each in (demo, remesh, fit, extract, batch):
        each.add_argument("--engine", choices=("auto", "numba", "torch"), default="auto")
        each.add_argument("--device", default="auto", help="auto, cpu, cuda or cuda:N")
    for each in (demo, remesh, fit, extract, measure, batch):
        each.add_argument("--offset", type=float, metavar="D", help="distance from the source")
    for each in (demo, remesh, extract):
        kinds = ("ssdf",) if each is extract else ("ssdf", "deviation")
        each.add_argument("--colour", "--color", choices=kinds, help="colour a PLY or GLB")
    for each in (demo, remesh, measure, batch):
        each.add_argument("--chamfer", action="store_true", help="measure Chamfer distance (slow)")
    for each in (demo, remesh, fit, extract, measure):
        each.add_argument("--report", metavar="JSON", help="write the summary as JSON")
    return parser


def _add_fitting(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--preset", choices=PRESETS, default="standard")
    parser.add_argument("--resolution", type=int, metavar="N", help="cells along the longest side")
    parser.add_argument("--seed", type=int, metavar="N")
    parser.add_argument("--thickness", type=float, metavar="D", help="of sheets and thin walls")


def _add_finishing(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--faces", type=int, metavar="N", help="simplify to this many triangles")
    parser.add_argument(
        "--tolerance", type=float, metavar="D", help="simplify within this distance"
    )
    parser.add_argument("--polygons", action="store_true", help="keep the polygons whole")
