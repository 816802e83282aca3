import random

import pytest

from fuzz import KINDS, NATIVE, check, mutated, seeds


@pytest.mark.parametrize("seed", seeds(), ids=lambda seed: KINDS[seed[0]])
def test_a_damaged_file_gives_a_mesh_or_a_refusal(tmp_path, seed):
    assert check(seed, tmp_path)
    rng = random.Random(0)
    for _ in range(2 if KINDS[seed[0]] in NATIVE else 80):
        data = mutated(seed, rng)
        check(mutated(data, rng) if rng.random() < 0.3 else data, tmp_path)
