"""What only a real card can show."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
import torch

import tetrasdf
from engines.test_torch_fitting import small_training
from support.devices import NO_GPU
from support.shapes import model, volume
from tetrasdf.core.progress import silent
from tetrasdf.engines import torch as torch_engine
from tetrasdf.engines.choice import cuda_obstacle

pytestmark = NO_GPU


@pytest.fixture(scope="module")
def exact():
    return tetrasdf.remesh(model("knot"), "paper-medium", engine="numba")


@contextmanager
def room_for(megabytes):
    """A limit of torch's allocator, in this process alone. The driver still calls the rest free."""
    assert cuda_obstacle() is None
    torch.cuda.empty_cache()
    allowed = torch.cuda.memory_reserved() + (megabytes << 20)
    torch.cuda.set_per_process_memory_fraction(allowed / torch.cuda.mem_get_info()[1])
    try:
        yield
    finally:
        torch.cuda.set_per_process_memory_fraction(1.0)


def test_a_card_that_is_short_of_memory_takes_smaller_tiles(exact):
    refusals = torch.cuda.memory_stats().get("num_ooms", 0)
    with room_for(300):
        mesh = tetrasdf.extract(exact.field, device="cuda")
    assert torch.cuda.memory_stats()["num_ooms"] > refusals
    assert (mesh.device, len(mesh.faces)) == ("cuda", len(exact.faces))
    assert volume(mesh) == pytest.approx(volume(exact), rel=1e-12)


def test_the_cpu_takes_over_from_a_full_card_which_serves_the_next_job(exact):
    with room_for(0):
        mesh = tetrasdf.remesh(model("knot"), "paper-large", device="cuda")
    assert mesh.device == "cpu" and "ran out of memory" in mesh.notes[-1]
    assert tetrasdf.extract(exact.field, device="cuda").device == "cuda"


def trained(seed):
    field, problem = small_training(seed, count=23)
    return torch_engine.descend(field, problem._replace(batch=5), silent, "cuda").levels[0].table


def test_threads_train_side_by_side():
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(trained, range(12)))
    np.testing.assert_allclose(together, [trained(seed) for seed in range(12)], atol=1e-4)


def test_job_after_job_takes_no_more_memory():
    held = []
    for seed in range(12):
        trained(seed)
        held.append(torch.cuda.memory_reserved())
    assert max(held[3:]) <= max(held[:3])
