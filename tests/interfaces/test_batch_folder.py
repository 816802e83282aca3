"""What a batch takes from its inputs, and what it leaves in its folder."""

import json
import os
from contextlib import closing
from pathlib import Path

import numba
import pytest

from interfaces.test_batch import QUICK, table, write_tori
from support import samples
from support.samples import OBJ, Gltf, written
from tetrasdf.batch.inputs import read_list
from tetrasdf.batch.ledger import Ledger
from tetrasdf.batch.work import work
from tetrasdf.cli.main import main
from tetrasdf.files.read import read_model

OUT = Path("out")


class WorkersInThisProcess:
    """`test_batch.py` has the real ones, which take seconds to start."""

    def __init__(self, on_gpu):
        self.answers = []

    def has_room(self):
        return not self.answers

    def submit(self, source, parcel):
        self.answers.append((source, work(parcel, numba.get_num_threads())))

    def collect(self, seconds):
        return [self.answers.pop()]

    def close(self):
        pass


@pytest.fixture
def batch(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tetrasdf.batch.runner.LocalWorkers", WorkersInThisProcess)
    written(Path("in/a.obj"), OBJ)

    def run(line="in", status=0):
        assert main(f"batch {line} -o out --resolution 8 --device cpu".split()) == status
        return "".join(capsys.readouterr())

    return run


def rows():
    return [(Path(row["source"]).name, row["output"], row["status"]) for row in table(OUT)]


def test_running_again_redoes_only_what_changed(tmp_path, batch):
    folder = write_tori(tmp_path / "tori", 3)

    def redone(*more):
        before = {path: path.stat().st_mtime_ns for path in folder.glob("*.ply")}
        assert main(["batch", "tori", "-o", "tori", *map(str, QUICK), *more]) == 0
        return sorted(p.stem for p in folder.glob("*.ply") if before.get(p) != p.stat().st_mtime_ns)

    assert redone() == ["00", "01", "02"]
    assert redone() == []
    written(folder / "01.stl", samples.STL)
    (folder / "02.ply").unlink()
    assert redone() == ["01", "02"]
    assert redone("--seed", "1") == ["00", "01", "02"]


@pytest.mark.parametrize("again", ["in", "in --seed 1"])
def test_an_edited_result_is_kept(batch, again):
    batch()
    edited = (OUT / "a.ply").read_bytes().replace(b"TetraSDF", b"Sculpted")  # of the same size
    (OUT / "a.ply").write_bytes(edited)
    assert "a.ply has been edited" in batch(again)
    assert (OUT / "a.ply").read_bytes() == edited and rows() == [("a.obj", "a-2.ply", "done")]
    assert "1 from before" in batch(again)


def test_the_results_of_release_0_1_0_are_known_as_its_own(batch):
    written(Path("in/b.obj"), OBJ)
    batch()
    for path in (OUT / ".tetrasdf").iterdir():
        if path.suffix == ".json":
            record = json.loads(path.read_text())
            keys = ("source", "stem", "written", "digest", "row", "sizes")
            path.write_text(json.dumps({key: record[key] for key in keys}))
        else:
            path.unlink()
    os.utime(OUT / "b.ply", (4e9, 4e9))
    batch("in --seed 1")
    assert [output for _, output, _ in rows()] == ["a.ply", "b-2.ply"]


def test_later_batches_keep_the_rows_of_earlier_ones(batch):
    written(Path("in/bad.obj"), "no mesh")
    batch(status=2)
    batch(written(Path("more/a.stl"), samples.STL))
    first = [("a.obj", "a.ply", "done"), ("bad.obj", "", "bad input"), ("a.stl", "a-2.ply", "done")]
    assert rows() == first
    Path("in/bad.obj").unlink()
    batch("in --format glb")
    assert rows() == [first[0], ("a.obj", "a.glb", "done"), first[2]]


def test_one_batch_at_a_time_writes_to_a_folder(batch):
    with closing(Ledger(OUT)):
        assert "Another batch is writing" in batch(status=2)
    batch()


def test_an_edited_table_is_kept(batch):
    batch()
    (OUT / "results.csv").write_text("my remarks")
    assert "kept as results-edited-1.csv" in batch()
    assert (OUT / "results-edited-1.csv").read_text() == "my remarks" and len(rows()) == 1


def test_files_that_are_open_elsewhere_do_not_end_the_batch(batch, monkeypatch):
    batch()
    written(Path("in/b.obj"), OBJ)
    replace = os.replace

    def as_on_windows(draft, target):
        if Path(target).name in ("results.csv", "a.ply"):
            raise PermissionError(13, "Access is denied")
        replace(draft, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", as_on_windows)
        summary = batch("in --seed 1", status=1)
    assert "1 done" in summary and "the rows are in results-newer.csv" in summary
    assert "b.ply,done" in (OUT / "results-newer.csv").read_text()
    batch("in --seed 1")
    assert rows() == [("a.obj", "a.ply", "done"), ("b.obj", "b.ply", "done")]
    assert [path.name for path in OUT.glob("*.csv")] == ["results.csv"]


def test_links_are_followed_once_and_what_is_skipped_is_said(batch):
    written(Path("elsewhere/b.obj"), OBJ)
    for name in ("in/car.FBX", "in/cloud.xyz", "in/a.mtl", "in/._a.obj"):
        written(Path(name), "something")
    for name, target in {"linked": "../elsewhere", "loop": ".", "up": "..", "gone": "no"}.items():
        # Windows follows a link only if it has backslashes, and was made as a folder's.
        Path("in", name).symlink_to(Path(target), target_is_directory=True)
    summary = batch()
    assert rows() == [
        ("a.obj", "a.ply", "done"),
        ("b.obj", "linked/b.ply", "done"),
        ("car.FBX", "", "skipped"),
    ]
    for words in ("Import it in Blender", "meshes: 1 .xyz.", "above the input", "leads nowhere"):
        assert words in summary


def test_a_batch_reads_the_gltf_files_that_remesh_reads(batch):
    written(Path("in/buf/x.bin"), Gltf().data)
    latin = Gltf().text("buf/x.bin").replace("{", '{"name": "Würfel", ', 1).encode("cp1252")
    written(Path("in/latin.gltf"), latin)
    written(Path("in/back.gltf"), Gltf().text("buf\\x.bin"))
    written(Path("in/m/up.gltf"), Gltf().text("../buf/x.bin"))
    written(Path("in/m/n/far.gltf"), Gltf().text("../../buf/x.bin"))
    assert "its buffer '../../buf/x.bin' lies outside" in batch(status=2)
    assert [status for *_, status in rows()] == ["done"] * 4 + ["bad input"]


def test_the_look_travels_and_a_changed_texture_is_redone(batch):
    gltf = samples.dressed()
    gltf.json["images"] = [{"uri": "maps/wood"}]
    written(Path("in/my box.gltf"), gltf.text())
    written(OUT / "my box.mtl", "someone else's")
    for kind in ("PNG", "JPEG"):
        written(Path("in/maps/wood"), samples.picture(kind))
        batch("in --format obj --look")
        (texture,) = read_model(OUT / "my box-2.obj", True).look.textures
        assert texture.data == samples.picture(kind)
    assert (OUT / "my box.mtl").read_text() == "someone else's"


def test_a_batch_can_turn_its_results(batch):
    batch("in --upright --format 3mf")
    assert read_model(OUT / "a.3mf").vertices[:, 1].min() == pytest.approx(-3.5, abs=0.2)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *(("Würfel", e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252", "cp850")),
        *(("箱", encoding) for encoding in ("utf-16-be", "cp932", "gbk")),
        ("куб", "cp1251"),
        ("表", "cp932"),  # its second byte is that of a backslash
    ],
)
def test_a_list_is_read_in_any_encoding_and_with_backslashes(tmp_path, name, encoding):
    wanted = [written(tmp_path / f"{name}.obj", OBJ), written(tmp_path / "sub/a.obj", OBJ)]
    text = f'{name}.obj\r\n\r\n# more\r\n"sub\\a.obj"\r\nmissing.obj\r\n'
    listed = read_list(written(tmp_path / "list.txt", text.encode(encoding)))
    assert listed == [*wanted, tmp_path / "missing.obj"]
