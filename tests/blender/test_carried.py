"""What the source had, the result has, or a note says that it has not."""

import bpy
import numpy as np
import pytest
from scenes import attribute, cube, inventory, notes_of, remesh, select, values, world_points


def bounds(*objects):
    points = np.concatenate([world_points(obj) for obj in objects])
    return np.array([points.min(axis=0), points.max(axis=0)])


def test_a_smooth_coarse_ball_shades_as_a_true_one():
    bpy.ops.mesh.primitive_uv_sphere_add(segments=24, ring_count=12)
    bpy.context.object.data.shade_smooth()
    mesh = remesh().data
    points = values(mesh.vertices, "co", 3)[[corner.vertex_index for corner in mesh.loops]]
    cosines = (values(mesh.corner_normals, "vector", 3) * points).sum(axis=1)
    errors = np.degrees(np.arccos((cosines / np.linalg.norm(points, axis=1)).clip(max=1)))
    assert np.percentile(errors, 99.9) < 1.5


@pytest.mark.parametrize("with_skin", [True, False])
def test_rigid_parts_are_joined_to_the_rig_and_pose_with_their_bones(with_skin):
    bpy.ops.object.armature_add(location=(0, 1, 0), enter_editmode=True)
    rig = bpy.context.object
    rig.data.edit_bones.new("Head").tail = (0, 1, 1)
    bpy.ops.object.mode_set(mode="OBJECT")
    body, helmet = cube(), cube(size=1, location=(0, 4, 0))
    helmet.parent, helmet.parent_type, helmet.parent_bone = rig, "BONE", "Head"
    if with_skin:
        body.modifiers.new("Rig", "ARMATURE").object = rig
        body.vertex_groups.new(name="Bone").add(range(8), 1.0, "REPLACE")
    else:
        body.parent, body.parent_type, body.parent_bone = rig, "BONE", "Bone"
    rig.pose.bones["Head"].location.x = 2
    select(helmet, body)
    result = remesh(join=True, faces=100)
    rig.pose.bones["Head"].rotation_quaternion = (0.9, 0.3, 0, 0.3)
    rig.pose.bones["Bone"].location.z = 3
    np.testing.assert_allclose(bounds(result), bounds(body, helmet), atol=0.03)
    bpy.ops.tetrasdf.reextract(faces=200)
    np.testing.assert_allclose(bounds(result), bounds(body, helmet), atol=0.03)


def keyed_cube():
    source = cube()
    source.scale.z = 2
    source.shape_key_add(name="Rest")
    for name, stretch in (("Tall", [1, 1, 2]), ("Wide", [1, 3, 1])):
        key = source.shape_key_add(name=name, from_mix=False)
        key.points.foreach_set("co", (values(key.points, "co", 3) * stretch).ravel().tolist())
        key.value = 0.5
    return source


def test_shape_keys_come_through_modifiers_with_their_values_and_drivers():
    source = keyed_cube()
    source.modifiers.new("Round", "SUBSURF")
    driver = source.data.shape_keys.key_blocks["Wide"].driver_add("value").driver
    driver.type, target = "SUM", driver.variables.new().targets[0]
    target.id_type, target.id = "KEY", source.data.shape_keys
    target.data_path = 'key_blocks["Tall"].value'
    result = remesh(faces=500)
    assert len(inventory()) == 4 and len(bpy.data.shape_keys) == 2
    np.testing.assert_allclose(bounds(result), bounds(source), atol=0.06)
    assert result.data.shape_keys.key_blocks.keys() == ["Rest", "Tall", "Wide"]
    result.data.shape_keys.key_blocks["Tall"].value = 1
    bpy.ops.tetrasdf.reextract(faces=400)
    posed = bounds(result)
    source.data.shape_keys.key_blocks["Tall"].value = 1
    np.testing.assert_allclose(posed, bounds(source), atol=0.1)


def test_shape_keys_that_change_the_faces_are_applied_with_a_note(addon):
    source = keyed_cube()
    source.modifiers.new("Voxels", "REMESH").voxel_size = 0.5
    result = remesh()
    assert result.data.shape_keys is None and "shape keys of 'Cube'" in notes_of(addon, result)
    np.testing.assert_allclose(bounds(result), bounds(source), atol=0.1)


@pytest.mark.parametrize("kind", ["action", "track", "delta"])
def test_an_animated_result_stays_on_its_source(addon, kind):
    source = cube()
    for frame, x in ((1, 0), (10, 3)):
        source.location.x, source.rotation_euler.z, source.scale = x, x / 4, (-1, 2 + x, 0.5)
        source.delta_scale.z = 1 + x * (kind == "delta")
        for path in ("location", "rotation_euler", "scale", *["delta_scale"] * (kind == "delta")):
            source.keyframe_insert(path, frame=frame)
    if kind == "track":
        data = source.animation_data
        data.nla_tracks.new().strips.new("Move", 3, data.action)
        data.action = None
    bpy.context.scene.frame_set(5)
    result = remesh(faces=100)
    assert (result.parent == source) == ("parented" in notes_of(addon, result)) == (kind == "delta")
    for frame in (1, 8, 12):
        bpy.context.scene.frame_set(frame)
        np.testing.assert_allclose(bounds(result), bounds(source), atol=0.1)


def test_seams_face_sets_and_other_attributes_are_kept(addon):
    mesh = cube().data
    for edge in mesh.edges:
        edge.use_seam = all(mesh.vertices[end].co.z > 0 for end in edge.vertices)
    sets = mesh.attributes.new(".sculpt_face_set", "INT", "FACE")
    sets.data.foreach_set("value", [7 if face.normal.x > 0.5 else 1 for face in mesh.polygons])
    mesh.attributes.new("Odd", "INT", "CORNER")
    result = remesh(faces=300)
    points = values(result.data.vertices, "co", 3)
    ends = points[[tuple(edge.vertices) for edge in result.data.edges if edge.use_seam]]
    assert ends[..., 2].min() > 0.99
    assert np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).sum() == pytest.approx(8, rel=0.02)
    in_set = np.array([each.value == 7 for each in result.data.attributes[".sculpt_face_set"].data])
    assert values(result.data.polygons, "area")[in_set].sum() == pytest.approx(4, rel=0.02)
    assert "'Odd' was not carried over" in notes_of(addon, result)


def test_reextract_keeps_what_the_user_gave_the_result_and_renews_the_rest():
    source = cube()
    result = remesh(faces=100)
    for name in ("Side", "Top"):
        result.data.materials.append(bpy.data.materials.new(name))
    for face in result.data.polygons:
        face.material_index = face.normal.z > 0.5
    result.data.shade_smooth()
    source.data.uv_layers.new(name="Later")
    for faces in (200, 300):
        bpy.ops.tetrasdf.reextract(faces=faces)
        mesh = result.data
        assert mesh.materials.keys() == ["Side", "Top"] and "Later" in mesh.uv_layers
        on_top = attribute(result, "material_index") == 1
        assert values(mesh.polygons, "area")[on_top].sum() == pytest.approx(4, rel=0.02)
        assert all(face.use_smooth for face in mesh.polygons) and not mesh.has_custom_normals


def rising(obj, name):
    """An action that lifts it from frame 1 to 11, and is not left on it."""
    for frame, height in ((1, 0), (11, 5)):
        obj.location.z = height
        obj.keyframe_insert("location", frame=frame)
    action, obj.animation_data.action = obj.animation_data.action, None
    action.name, obj.location.z = name, 0
    return action


@pytest.mark.parametrize("tweaking", [False, True])
def test_an_nla_plays_as_on_the_source_with_keyed_influence_and_in_tweak_mode(addon, tweaking):
    source = cube()
    source.scale.x = 2
    action = rising(source, "Rise")
    tracks = source.animation_data.nla_tracks
    strip = tracks.new().strips.new("Rise", 21, action)
    strip.use_animated_influence = True
    for frame, influence in ((21, 1), (31, 0.2)):
        strip.influence = influence
        strip.keyframe_insert("influence", frame=frame)
    if tweaking:
        tracks.active, tracks[0].select, strip.select = tracks[0], True, True
        source.animation_data.use_tweak_mode = True
    bpy.context.scene.frame_set(24)
    result = remesh(faces=100)
    assert result.name == "Cube TetraSDF" and "not carried" not in notes_of(addon, result)
    for frame in (5, 24, 28, 31):
        bpy.context.scene.frame_set(frame)
        np.testing.assert_allclose(bounds(result), bounds(source), atol=0.03)
    assert bounds(source)[0, 2] > -0.5


@pytest.mark.skipif(bpy.app.version < (4, 4), reason="actions have no slots yet")
def test_joined_objects_keep_their_slots_of_one_clip(addon):
    sources, clip = [], bpy.data.actions.new("Clip")
    for name, x in (("Left", 0), ("Right", 4)):
        sources.append(source := cube(location=(x, 0, 0)))
        source.shape_key_add(name="Basis")
        key = source.shape_key_add(name=name, from_mix=False)
        data = source.data.shape_keys.animation_data_create()
        data.action, data.action_slot = clip, clip.slots.new("KEY", name)
        for frame, key.value in ((1, 0), (11, 1 - x / 8)):
            key.keyframe_insert("value", frame=frame)
    select(*sources)
    result = remesh(join=True, faces=100)
    bpy.ops.tetrasdf.reextract(faces=200)
    bpy.context.scene.frame_set(11)
    assert [key.value for key in result.data.shape_keys.key_blocks[1:]] == [1, 0.5]
    assert "not carried" not in notes_of(addon, result)
    assert [len(bag.fcurves) for bag in clip.layers[0].strips[0].channelbags] == [1, 1]


@pytest.mark.parametrize("transfer", [True, False])
def test_a_child_of_the_type_armature_is_posed_once(transfer):
    bpy.ops.object.armature_add()
    rig, source = bpy.context.object, cube()
    source.vertex_groups.new(name="Bone").add(range(8), 1.0, "REPLACE")
    source.parent, source.parent_type = rig, "ARMATURE"
    rig.pose.bones["Bone"].location.x = 3
    result = remesh(faces=100, transfer=transfer)
    assert bounds(source)[0, 0] == pytest.approx(2)
    np.testing.assert_allclose(bounds(result), bounds(source), atol=0.03)
    rig.pose.bones["Bone"].location.x = 5
    assert bounds(result)[0, 0] == pytest.approx(4 if transfer else 2, abs=0.03)


def test_custom_normals_on_flat_faces_limits_and_locks_are_kept():
    source = cube()
    source.data.normals_split_custom_set_from_vertices(
        [v.co.normalized() for v in source.data.vertices]
    )
    source.data.polygons.foreach_set("use_smooth", [False] * 6)
    source["Level"] = 0.5
    source.id_properties_ui("Level").update(min=0, max=2, description="How high")
    source.vertex_groups.new(name="Held").lock_weight = True
    wanted = np.abs(values(source.data.corner_normals, "vector", 3)).max(axis=1).min()
    result = remesh()
    assert np.abs(values(result.data.corner_normals, "vector", 3)).max(
        axis=1
    ).min() == pytest.approx(wanted, abs=0.1)
    assert wanted < 0.9
    assert result.id_properties_ui("Level").as_dict() == source.id_properties_ui("Level").as_dict()
    assert result.vertex_groups["Held"].lock_weight


@pytest.mark.parametrize("edit", ["transition_add", "meta_add"])
def test_transitions_and_meta_strips_play_on_the_result(addon, edit):
    source = cube()
    action, track = rising(source, "Rise"), source.animation_data.nla_tracks.new()
    for start in (1, 21):
        track.strips.new("Rise", start, action).select = True
    area = bpy.context.screen.areas[0]
    usual, area.type = area.type, "NLA_EDITOR"
    with bpy.context.temp_override(area=area):
        getattr(bpy.ops.nla, edit)()
    area.type = usual
    assert {strip.type for strip in track.strips} & {"TRANSITION", "META"}
    result = remesh(faces=100)
    for frame in (6, 16, 26):
        bpy.context.scene.frame_set(frame)
        np.testing.assert_allclose(bounds(result), bounds(source), atol=0.03)
    assert "not carried" not in notes_of(addon, result)
