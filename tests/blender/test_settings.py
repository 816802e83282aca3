"""The add-on cannot import the backend, so its properties are compared with the declaration."""

import json
import os
import subprocess

import bpy
import pytest

ASK = """
import json, sys
from tetrasdf.core.settings import OPTIONS, PRESETS, Settings
for chosen in json.loads(sys.argv[1]):
    Settings(**chosen)
options = {
    name: [option.kind.type.__name__, option.kind.choices, option.stages, option.default]
    for name, option in OPTIONS.items()
}
paper = [name for name, preset in PRESETS.items() if preset.paper_levels]
print(json.dumps([options, paper]))
"""
TYPES = {"ENUM": "str", "INT": "int", "FLOAT": "float", "BOOLEAN": "bool", "STRING": "name"}
NAMED = {"detail", "subtract", "intersect"}  # arrays, which a group or a collection stands for
WITHOUT_A_FLAG = {"guides", "quad_size"}  # and so without a stage
BLENDERS_OWN = {"join", "hide_source", "transfer", "colors"}


def declaration(settings=()):
    """It fails unless the backend accepts each of these settings."""
    command = [os.environ["TETRASDF_PYTHON"], "-c", ASK, json.dumps(settings)]
    return json.loads(subprocess.check_output(command))


@pytest.fixture
def defaults(addon):
    return {name: getattr(bpy.context.scene.tetrasdf, name) for name in addon.settings.NAMES}


def test_every_option_is_a_property_of_its_type_and_stage(addon, defaults):
    options, paper = declaration()
    assert set(defaults) - BLENDERS_OWN == set(options)
    remesh, reextract = (
        operator.get_rna_type().properties
        for operator in (bpy.ops.tetrasdf.remesh, bpy.ops.tetrasdf.reextract)
    )
    sent = addon.settings.for_backend(defaults)
    for name, (kind, choices, stages, default) in options.items():
        expected = "name" if name in NAMED else "str" if name == "guides" else kind
        assert TYPES[remesh[name].type] == expected, name
        assert (name in reextract) == ("extract" in stages or name in WITHOUT_A_FLAG), name
        assert (sent.get(name, default) or None) == (default or None), name
        if choices:
            items = [defaults | {name: item.identifier} for item in remesh[name].enum_items]
            assert [addon.settings.for_backend(each)[name] for each in items] == choices
    assert paper == [n for n in options["preset"][1] if addon.settings.is_papers(n.upper())]


def test_notes_name_options_as_the_panel_does(addon):
    note = "--holes cap closes them. --min-part had no effect. Try --thickness. --other one"
    assert addon.settings.in_panel_words(note) == (
        "Holes: Cap closes them. Smallest Part had no effect. Try Thickness. --other one"
    )


def test_every_property_reaches_the_backend_with_values_that_it_takes(addon, defaults):
    properties, sent = bpy.ops.tetrasdf.remesh.get_rna_type().properties, []
    for name in set(defaults) - BLENDERS_OWN - NAMED - {"guides"}:
        about = properties[name]
        if about.type == "ENUM":
            tried = [item.identifier for item in about.enum_items if item.identifier != "NONE"]
        else:
            tried = [True] if about.type == "BOOLEAN" else [about.hard_max]
        needs = {"quads": 100} if name == "adaptive" else {}
        if name == "bake":  # a larger one is refused, and not clamped
            tried, needs = [about.soft_max], {"faces": 100}
        for value in tried:
            sent.append(addon.settings.for_backend(defaults | needs | {name: value}))
            assert name in sent[-1]
    declaration(sent)
