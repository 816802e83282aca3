"""The commands and their flags."""

import argparse
import re
from typing import Any, NoReturn

import tetrasdf
from tetrasdf.core.errors import InputError
from tetrasdf.core.extensions import READ_NAMES, VOLUME_NAMES, WRITTEN, WRITTEN_NAMES
from tetrasdf.core.settings import EXTRACT, FIT, INSIDES, OPTIONS, as_word


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # Abbreviations would break when a flag is added.
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # argparse takes -1e-3 for a flag

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See '{self.prog} --help'.")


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
    doctor.add_argument("--benchmark", action="store_true", help="time the engines side by side")

    for each in (remesh, fit):
        each.add_argument(
            "source", metavar="SOURCE", help=f"{READ_NAMES}; or a volume, {VOLUME_NAMES}"
        )
    extract.add_argument("field", metavar="FIELD")
    measure.add_argument("mesh", metavar="MESH")
    batch.add_argument("inputs", nargs="+", metavar="INPUT", help="meshes, folders or .txt lists")
    for each, kind in ((remesh, "MESH"), (fit, "FIELD"), (extract, "MESH"), (batch, "FOLDER")):
        formats = WRITTEN_NAMES if kind == "MESH" else None
        each.add_argument("-o", "--output", required=True, metavar=kind, help=formats)
    for each in (demo, remesh):
        each.add_argument("--field", metavar="FIELD", help="also save the field")
    measure.add_argument("--field", metavar="FIELD", help="for SSDF, VSDF and angular difference")
    measure.add_argument("--source", metavar="SOURCE", help="for the deviation")
    extract.add_argument("--source", metavar="SOURCE", help="for its look, axes and the deviation")
    written = [extension[1:] for extension in WRITTEN]
    batch.add_argument("--format", type=_format, choices=written, help="ply, or glb with --bake")
    batch.add_argument("--fields", action="store_true", help="also save each field")
    batch.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler")

    for name, option in OPTIONS.items():
        takers = [demo, remesh, batch] if option.stages else []
        takers += [{FIT: fit, EXTRACT: extract}[stage] for stage in option.stages]
        for each in takers + [measure] * (name == "offset"):
            _add_option(each, name)
    for each in (demo, remesh, extract):
        kinds = ("ssdf", "deviation")
        each.add_argument(
            "--colour", "--color", type=as_word, choices=kinds, help="colour a PLY or GLB"
        )
    for each in (remesh, extract, batch):
        each.add_argument("--look", action="store_true", help="carry over colours, UVs, materials")
        each.add_argument("--upright", action="store_true", help="turn it to the format's up axis")
    for each in (remesh, fit, extract, measure, batch):
        each.add_argument(
            "--level", type=_length, metavar="V", help="a volume's value at its surface"
        )
        each.add_argument("--inside", type=as_word, choices=INSIDES, help="which side of the level")
    measure.add_argument("--upright", action="store_true", help="the mesh was written with it")
    for each in (demo, remesh, measure, batch):
        each.add_argument("--chamfer", action="store_true", help="measure Chamfer distance (slow)")
    for each in (demo, remesh, fit, extract, measure):
        each.add_argument("--report", metavar="JSON", help="write the summary as JSON")
    return parser


def _add_option(parser: argparse.ArgumentParser, name: str) -> None:
    option, kind = OPTIONS[name], OPTIONS[name].kind
    ways: dict[type, dict[str, Any]] = {
        bool: {"action": "store_true"},
        int: {"type": _count, "metavar": "N"},
        float: {"type": _length, "metavar": "D"},
        list: {"action": "append", "metavar": "FILE"},
        str: {"type": as_word, "choices": kind.choices or None},
    }
    flag = f"--{name.replace('_', '-')}"
    parser.add_argument(flag, default=option.default, help=option.help, **ways[kind.type])


def _format(text: str) -> str:
    return text.lower().removeprefix(".")


def _count(text: str) -> int:
    """Also as people write large numbers: 20,000 or 20k. But 20.000 may mean twenty."""
    if grouped := re.fullmatch(r"\d{1,3}([,' \xa0\u202f]\d{3})+", text.strip()):
        return int(re.sub(r"\D", "", grouped[0]))
    if short := re.fullmatch(r"(\d{1,9}(?:\.\d{1,2})?)([kKM])", text.strip()):
        return round(float(short[1]) * (1e6 if short[2] == "M" else 1e3))
    try:
        return int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no whole number, such as 20000") from None


def _length(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is no number. Write it with a decimal point and no unit, such as 0.5"
        ) from None
