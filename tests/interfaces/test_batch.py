import csv
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import psutil
import pytest
import trimesh
from distributed import Client

import tetrasdf
from support.commands import start_command, tetrasdf_command
from support.samples import OBJ

QUICK = ("--resolution", 32, "--device", "cpu")


def write_tori(folder, total):
    folder.mkdir(parents=True, exist_ok=True)
    for number in range(total):
        trimesh.creation.torus(1, 0.2 + 0.02 * number).export(folder / f"{number:02}.stl")
    return folder


def table(folder):
    with open(folder / "results.csv", encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def results(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.ply")}


def count(folder):
    return len(list(folder.glob("*.ply")))


def family(process):
    """On Windows an environment's python.exe only starts the real one, so workers are its
    grandchildren."""
    return psutil.Process(process.pid).children(recursive=True)


def wait_until(condition):
    for _ in range(12_000):
        if condition():
            return
        time.sleep(0.02)
    pytest.fail("it never happened")


def test_names_do_not_collide_and_a_bad_file_costs_only_itself(tmp_path):
    one, other, out = write_tori(tmp_path / "a", 1), write_tori(tmp_path / "b", 1), tmp_path / "out"
    trimesh.creation.box().export(one / "=1+1 ü.obj")
    (one / "broken.ply").write_text("ply\n")
    (tmp_path / "list.txt").write_text("# from its own folder\r\nb/00.stl\r\n")
    out.mkdir()
    (out / "00.ply").write_text("the user's own")
    assert tetrasdf_command("batch", one, tmp_path / "list.txt", "-o", out, *QUICK).returncode == 2
    assert [(row["source"], row["output"], row["status"], row["genus"]) for row in table(out)] == [
        (str(one / "00.stl"), "00-2.ply", "done", "1"),
        (str(one / "=1+1 ü.obj"), "'=1+1 ü.ply", "done", "0"),
        (str(one / "broken.ply"), "", "bad input", ""),
        (str(other / "00.stl"), "00-3.ply", "done", "1"),
    ]
    assert (out / "00.ply").read_text() == "the user's own"


def test_a_killed_batch_resumes_with_nothing_lost_or_half_written(tmp_path):
    folder, out = write_tori(tmp_path / "in", 12), tmp_path / "out"
    with start_command("batch", folder, "-o", out, *QUICK) as batch:
        wait_until(lambda: count(out) >= 2)
        children = family(batch)
        batch.kill()
    assert count(out) < 12
    (out / ".tetrasdf-0123.part").write_bytes(b"as if killed while writing")
    assert tetrasdf_command("batch", folder, "-o", out, *QUICK).returncode == 0
    assert [row["status"] for row in table(out)] == ["done"] * 12
    assert [tetrasdf.measure(out / name).genus for name in results(out)] == [1] * 12
    assert not list(out.rglob("*.part"))
    for child in children:
        with suppress(psutil.NoSuchProcess):
            assert child.status() == psutil.STATUS_ZOMBIE


def test_a_crashed_worker_costs_one_mesh(tmp_path):
    folder, out = write_tori(tmp_path / "in", 3), tmp_path / "out"
    with start_command("batch", folder, "-o", out, *QUICK) as batch:

        def workers():
            with suppress(psutil.NoSuchProcess):
                return [child for child in family(batch) if "spawn_main" in str(child.cmdline())]

        wait_until(workers)
        workers()[0].kill()
    assert batch.returncode == 1
    assert sorted(row["status"] for row in table(out)) == ["done", "done", "failed"]


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
def test_ctrl_c_leaves_the_table_level_with_the_files(tmp_path):
    folder, out = write_tori(tmp_path / "in", 12), tmp_path / "out"
    with start_command("batch", folder, "-o", out, *QUICK) as batch:
        wait_until(lambda: count(out) >= 2)
        batch.send_signal(signal.SIGINT)
        assert batch.communicate()[1] == "tetrasdf: Stopped.\n"
    rows = table(out)
    assert {row["output"] for row in rows if row["status"] == "done"} == results(out).keys()
    assert (batch.returncode, len(rows), rows[-1]["status"]) == (130, 12, "waiting")


class Cluster:
    """A scheduler and its workers, on this machine."""

    def __init__(self, stack, contact):
        self.stack = stack
        self.scheduler = self.start("scheduler", "--port", "0", "--scheduler-file", contact)
        wait_until(lambda: contact.exists() and contact.read_text().endswith("}"))
        self.address = json.loads(contact.read_text())["address"]

    def start(self, role, *options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", *options]
        process = self.stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        self.stack.callback(self.kill, process)
        return process

    def kill(self, process):
        with suppress(psutil.NoSuchProcess):
            for each in family(process):
                each.kill()
        process.kill()

    def batch(self, folder, out):
        command = start_command("batch", folder, "-o", out, "--scheduler", self.address, *QUICK)
        self.stack.enter_context(command)
        self.stack.callback(command.kill)
        return command


@pytest.fixture
def cluster(tmp_path):
    with ExitStack() as stack:
        yield Cluster(stack, tmp_path / "scheduler.json")


def test_a_cluster_that_loses_a_worker_gives_the_local_results(tmp_path, cluster):
    folder, far = write_tori(tmp_path / "in", 9), tmp_path / "far"
    # Dask warns of a job of over 10 MB.
    (folder / "large.obj").write_text(OBJ + f"# {'.' * 1000}\n" * 11_000)
    options = cluster.address, "--no-nanny", "--nthreads", "1"
    workers = [cluster.start("worker", *options) for _ in range(2)]
    with Client(cluster.address) as client:
        client.wait_for_workers(2)
        batch = cluster.batch(folder, far)
        wait_until(lambda: count(far) and all(client.processing().values()))
    cluster.kill(workers[0])
    assert (batch.communicate(timeout=300)[1], batch.returncode) == ("", 0)

    assert tetrasdf_command("batch", folder, "-o", tmp_path / "near", *QUICK).returncode == 0
    assert count(far) == 10 and results(far) == results(tmp_path / "near")
    untimed = [[row | {"seconds": 0} for row in table(f)] for f in (far, tmp_path / "near")]
    assert untimed[0] == untimed[1]


def test_a_batch_outlives_its_only_worker_and_says_when_the_scheduler_is_gone(tmp_path, cluster):
    folder, out = write_tori(tmp_path / "in", 20), tmp_path / "out"
    cluster.start("worker", cluster.address, "--nthreads", "1")
    with Client(cluster.address) as client:
        client.wait_for_workers(1)
        (worker,) = client.run(os.getpid).values()
        batch = cluster.batch(folder, out)
        wait_until(lambda: any(client.processing().values()))
    psutil.Process(worker).kill()  # its nanny starts another, at a new address
    wait_until(lambda: count(out) >= 2)
    cluster.kill(cluster.scheduler)
    (line,) = batch.communicate(timeout=120)[1].splitlines()
    assert batch.returncode == 1 and "the scheduler is gone" in line
    statuses = [row["status"] for row in table(out)]
    assert statuses == ["done"] * count(out) + ["waiting"] * (20 - count(out))
