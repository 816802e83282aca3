"""Which engine `auto` takes, what happens when the card fails, and what the doctor says of it."""

import json
from dataclasses import replace

import numpy as np
import pytest
import torch

import tetrasdf
from engines.test_torch_fitting import small_training
from support.devices import pretended_card
from support.fields import random_field
from support.shapes import rotated_box
from tetrasdf.cli.main import main
from tetrasdf.core.progress import silent
from tetrasdf.core.settings import Settings
from tetrasdf.engines import choice, timings
from tetrasdf.engines import torch as torch_engine
from tetrasdf.engines.timings import Timing, Timings, Work
from tetrasdf.field.problems import Regression
from tetrasdf.service.setup import benchmark
from tetrasdf.service.setup.doctor import diagnose

# The CPU takes a second for each unit of size, and the card always one: it pays above the size 31.
TIMED = Timings(
    "a card", 30, (Timing("a", "subdivision", 4, 4, 1), Timing("b", "subdivision", 99, 99, 1))
)
SMALL, LARGE = (random_field(1, resolutions=(2, finest), widths=(2,)) for finest in (5, 7))
TINY, ONES = random_field(1, resolutions=(1,)), np.ones(4)


@pytest.fixture(autouse=True)
def card(tmp_path, monkeypatch):
    monkeypatch.setattr(timings, "path", lambda: tmp_path / "cache" / "timings.json")
    monkeypatch.setattr(benchmark, "path", timings.path)
    monkeypatch.setattr(benchmark, "JOBS", {"tiny": Settings(resolution=12)})
    monkeypatch.setattr(benchmark, "knot_on_a_plinth", rotated_box)
    with pretended_card() as mode:
        yield mode


def failing(error):
    def job(*arguments, **options):
        raise error

    return job


def test_a_small_job_never_starts_the_card_and_a_large_one_does(monkeypatch):
    timings.store(TIMED)
    with monkeypatch.context() as patch:
        patch.setattr(choice, "cuda_obstacle", failing(AssertionError("the card was started")))
        assert tetrasdf.extract(SMALL).device == "cpu"
    choice._card.forgone = 0
    assert tetrasdf.extract(LARGE).device == "cuda"


def test_a_started_card_takes_all_that_it_does_sooner_in_later_jobs_too():
    timings.store(TIMED)
    devices = [tetrasdf.extract(field).device for field in (LARGE, TINY, SMALL)]
    assert devices == ["cuda", "cpu", "cuda"]


def test_small_jobs_start_the_card_once_they_have_lost_what_that_costs():
    timings.store(replace(TIMED, start=60))  # each would save 24 s
    assert [tetrasdf.extract(SMALL).device for _ in range(3)] == ["cpu", "cpu", "cuda"]


@pytest.mark.parametrize(("start", "device"), [(60, "cuda"), (70, "cpu")])
def test_a_training_counts_on_the_subdivision_that_follows_it(start, device):
    """Even `fit` extracts, to check the parts."""
    field, problem = small_training(0, count=5)
    rows = *TIMED.rows, Timing("a", "training", 10, 21, 1)
    timings.store(replace(TIMED, start=start, rows=rows))
    engine = choice.choose_engine(Settings())
    engine.descend(field, problem)  # saves 20 s, and then 48
    assert engine.device == device


def test_a_regression_does_not_count_on_an_extraction_that_the_shortcut_spares():
    """Each would save 20 s or more of the 30."""
    problem = Regression(np.arange(4, dtype="i4")[None], np.eye(4, dtype="f4")[None], ONES, ONES, 1)
    rows = Timing("a", "regression", 28, 21, 1), Timing("a", "extraction", 500, 21, 1)
    timings.store(replace(TIMED, rows=rows))
    engine = choice.choose_engine(Settings())
    assert engine.solve(problem) == pytest.approx(ONES) and engine.device == "cpu"


def test_a_waiting_process_starts_only_a_card_that_helps(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(choice, "cuda_obstacle", failing(AssertionError("the card was started")))
        choice.start_card()
        timings.store(replace(TIMED, rows=(Timing("a", "subdivision", 4, 1, 2),)))
        choice.start_card()
    timings.store(TIMED)
    choice.start_card()
    assert tetrasdf.extract(SMALL).device == "cuda"


def test_savings_follow_the_timed_line():
    assert TIMED.saving(Work("subdivision", 1000)) == pytest.approx(999)
    assert TIMED.saving(Work("training", 1e9)) == 0
    assert Timings("", 1, TIMED.rows[:1]).saving(Work("subdivision", 8)) == pytest.approx(6)


def test_an_untimed_card_is_used_only_when_asked_for(capsys):
    assert tetrasdf.extract(LARGE).device == "cpu"
    assert tetrasdf.extract(SMALL, engine="torch").device == "cuda"
    assert main(["doctor"]) == 0
    assert "doctor --benchmark" in capsys.readouterr().out


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:40],
        lambda text: "[]",
        lambda text: text.replace('"start": 30', '"start": "30"'),
        lambda text: text.replace('"size": 4', '"size": 0'),
        lambda text: text.replace(timings.version_of("torch"), "2.0"),
    ],
)
def test_damaged_or_foreign_timings_are_ignored(damage):
    timings.store(TIMED)
    assert timings.stored() == TIMED
    timings.path().write_text(damage(timings.path().read_text()))
    assert timings.stored() is None


def test_a_folder_that_cannot_be_written_is_named():
    timings.path().parent.write_text("a file")
    with pytest.raises(tetrasdf.InputError, match="NUMBA_CACHE_DIR"):
        timings.store(TIMED)


@pytest.mark.parametrize(
    ("error", "said"),
    [
        (torch.OutOfMemoryError("CUDA out of memory"), "ran out of memory"),
        (RuntimeError("CUDA error: launch timed out\nCompile with"), "launch timed out)"),
        (IndexError(), "IndexError"),
    ],
)
def test_under_auto_the_cpu_takes_over_after_any_failure(error, said, monkeypatch):
    timings.store(TIMED)
    monkeypatch.setattr(torch_engine, "extract", failing(error))
    monkeypatch.setattr(torch_engine, "release_memory", failing(error))
    mesh = tetrasdf.extract(LARGE)
    assert (mesh.engine, mesh.device) == ("numba", "cpu")
    assert said in mesh.notes[-1]
    assert len(mesh.faces) == len(tetrasdf.extract(LARGE, engine="numba").faces)


def test_a_card_that_was_asked_for_is_left_only_for_lack_of_memory(monkeypatch):
    monkeypatch.setattr(torch_engine, "extract", failing(torch.OutOfMemoryError()))
    assert tetrasdf.extract(SMALL, device="cuda").device == "cpu"
    monkeypatch.setattr(torch_engine, "extract", failing(RuntimeError("launch timed out")))
    with pytest.raises(RuntimeError, match="timed out"):
        tetrasdf.extract(SMALL, device="cuda")


def test_a_timed_card_that_no_longer_passes_the_probe_is_noted(monkeypatch):
    timings.store(TIMED)
    monkeypatch.setattr(choice, "_device_obstacle", lambda device: "It is busy.")
    mesh = tetrasdf.extract(LARGE)
    assert (mesh.device, mesh.notes) == ("cpu", ("The GPU was not used. It is busy.",))


def test_cancelling_is_not_taken_for_a_failure_of_the_card():
    timings.store(TIMED)
    errors = [RuntimeError("cancelled")]

    def cancel_once(stage, done):
        if errors:
            raise errors.pop()

    with pytest.raises(RuntimeError, match="cancelled"):
        tetrasdf.extract(LARGE, progress=cancel_once)


def test_set_up_times_real_jobs_and_the_doctor_shows_them(monkeypatch):
    monkeypatch.setattr(benchmark, "_seconds_to_run", lambda script, *device: 1 + 2 * len(device))
    assert diagnose()["timings"] is None
    assert benchmark.time_engines(silent) == []
    shown = json.loads(json.dumps(diagnose()))["timings"]
    assert {row["stage"] for row in shown["rows"]} == {"regression", "extraction"}
    assert shown["lines"][0] == "torch on a pretended card starts in 2.0 s"


def test_a_card_that_fails_a_real_job_loses_its_timings(monkeypatch):
    timings.store(TIMED)
    real = torch_engine.extract
    monkeypatch.setattr(
        torch_engine, "extract", lambda f, _, *rest, device: real(f, f.cell_size / 2, *rest, device)
    )
    (note,) = benchmark.time_engines(silent)
    assert "its surface is not numba's" in note
    assert timings.stored() is None


def test_without_a_card_the_benchmark_runs_on_the_cpu_and_keeps_nothing(monkeypatch, capsys):
    monkeypatch.setattr(choice, "_has_nvidia_driver", lambda: False)
    assert benchmark.time_engines(failing(AssertionError("set-up timed the CPU"))) == []
    assert main(["doctor", "--benchmark"]) == 0
    report = capsys.readouterr().out
    assert "torch on the CPU starts in" in report and "tiny, extraction: numba" in report
    assert not timings.path().exists()


def test_the_timed_child_adds_the_launchers_dll_folder_before_it_loads_anything(monkeypatch):
    monkeypatch.setenv("TETRASDF_DLL_FOLDER", "blender.crt")
    as_on_windows = (
        "import os, sys; os.add_dll_directory = "
        "lambda folder: os._exit(folder != 'blender.crt' or 'numpy' in sys.modules)"
    )
    assert benchmark._seconds_to_run(f"{as_on_windows}{benchmark._LOAD}sys.exit(1)") > 0
