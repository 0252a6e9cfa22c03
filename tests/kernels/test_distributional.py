import numpy as np
import pytest

from glbcore.kernels import distributional_design
from reference.distributional import (
    DistributionalDesign,
    core_set,
    g_optimal,
    second_moment,
    softmax,
    variances,
)


def unit_ball(rng, n, dim):
    x = rng.normal(size=(n, dim))
    return x * rng.uniform(0.2, 1, (n, 1)) / np.linalg.norm(x, axis=1, keepdims=True)


def compare(sets, ridge, backend):
    """Check the kernel against the transcription on learnt and fresh sets; return the latter."""
    design = distributional_design(sets, ridge, backend=backend)
    reference = DistributionalDesign(
        list(sets), ridge or 1 / len(sets), max(map(len, sets)), backend
    )
    rng = np.random.default_rng(99)
    fresh = [unit_ball(rng, size, sets[0].shape[1]) for size in (1, 2, 5, 12)]
    for arms in [*sets[:5], sets[-1], *fresh]:
        np.testing.assert_allclose(
            design.probabilities(arms), reference.probabilities(arms), atol=1e-9
        )
    return reference


@pytest.mark.parametrize("ridge", [None, 1e-4])
@pytest.mark.parametrize("dim", [2, 3, 4])
def test_matches_the_transcription(dim, ridge, backend):
    sets = unit_ball(np.random.default_rng(dim), 20 * 7, dim).reshape(20, 7, dim)
    reference = compare(sets, ridge, backend)
    assert len(reference.core) == len(sets)
    assert len(reference.stages) > 1


def test_matches_the_transcription_on_ragged_sets(backend):
    rng = np.random.default_rng(0)
    sets = [unit_ball(rng, size, 4) for size in rng.permutation(np.arange(27) % 9 + 1)]
    assert len(compare(sets, 1e-3, backend).stages) > 1


def test_matches_the_transcription_when_a_short_stage_is_dropped(backend):
    found = 0
    for seed in range(8):
        sets = unit_ball(np.random.default_rng(seed), 10 * 4, 2).reshape(10, 4, 2)
        found += compare(sets, 1e-3, backend).n_short_stages
    assert found


def test_matches_the_transcription_when_the_core_set_drops_sets(backend):
    rng = np.random.default_rng(0)
    sets = unit_ball(rng, 150 * 4, 2).reshape(150, 4, 2) * [1, 0.003]
    # The first of these hides the second, which thus goes only in a second pass.
    sets[40, 0], sets[90, 0] = [0, 1], [0, 0.1]
    reference = compare(sets, 1e-6, backend)
    assert set(range(150)) - set(reference.core) == {40, 90}


def test_still_mixes_where_the_core_set_would_be_empty(backend):
    """For d = 1 the limit d⁶ is 1, and the literal steps would drop set after set, to the last."""
    sets = unit_ball(np.random.default_rng(0), 20 * 7, 1).reshape(20, 7, 1)
    assert not core_set(sets, 1e-4, backend)
    design = distributional_design(sets, 1e-4, backend=backend)
    expected = (g_optimal(sets[0], backend) + softmax(sets[0], np.eye(1), np.log(7))) / 2
    np.testing.assert_allclose(design.probabilities(sets[0]), expected, atol=1e-9)


def test_samples_follow_the_probabilities(backend):
    rng = np.random.default_rng(0)
    design = distributional_design(unit_ball(rng, 120, 3).reshape(20, 6, 3), backend=backend)
    arms, n = unit_ball(rng, 3, 3) * [[1], [0.6], [0.3]], 800
    chances = design.probabilities(arms)
    assert np.ptp(chances) > 0.2
    draws = [design.sample(arms, seed) for seed in range(n)]
    errors = np.bincount(draws, minlength=len(arms)) / n - chances
    assert (np.abs(errors) < 4 * np.sqrt(chances * (1 - chances) / n)).all()
    assert draws[:20] == [design.sample(arms, seed) for seed in range(20)]


def expected_max_norm(policy, sets):
    """E max ‖x‖ in W⁻¹, where W is the policy's expected xxᵀ."""
    inverse = np.linalg.inv(np.mean([second_moment(X, policy(X)) for X in sets], axis=0))
    return np.mean([np.sqrt(variances(X, inverse).max()) for X in sets])


def test_explores_fresh_sets_well(backend):
    rng, dim = np.random.default_rng(0), 4
    sets = unit_ball(rng, 160 * 8, dim).reshape(160, 8, dim) * [1, 1, 0.3, 0.1]
    design = distributional_design(sets[:80], 1e-4, backend=backend)
    assert expected_max_norm(design.probabilities, sets[80:]) < np.sqrt(dim * np.log(dim))


def test_beats_the_g_optimal_design_where_directions_are_rare(backend):
    """Each set has the same 8 common axes and one of 8 rare ones.

    The G-optimal design gives the rare arm 1/9, so E max ‖x‖ is about √72. Favouring it with the
    other half of the probability brings that down towards √18.
    """
    rng, axes = np.random.default_rng(0), np.eye(16)
    sets = np.array([axes[[*range(8), rare]] for rare in rng.integers(8, 16, 240)])
    design = distributional_design(sets[:120], 1e-4, backend=backend)
    ours = expected_max_norm(design.probabilities, sets[120:])
    assert ours < 0.7 * expected_max_norm(lambda X: g_optimal(X, backend), sets[120:])
    assert ours < np.sqrt(16 * np.log(16))
