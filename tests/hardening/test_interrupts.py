"""Ctrl-C reaches native calls. benchmarks/interrupts.py measures how soon."""

import signal
from contextlib import contextmanager

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import glbcore
from glbcore import kernels
from glbcore.experiments import instance
from helpers import ball, bandit, make

pytestmark = pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs interval timers")


@contextmanager
def alarm(handler):
    previous = signal.signal(signal.SIGALRM, handler)
    signal.setitimer(signal.ITIMER_REAL, 0.05)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


@contextmanager
def ctrl_c():
    with alarm(signal.default_int_handler), pytest.raises(KeyboardInterrupt):
        yield


def test_an_interrupted_run_changes_nothing(rng):
    """Left alone, these million refits would take hours."""
    arm_sets, rewards = bandit(rng, 50)
    policy, twin = make("glm-ucb"), make("glm-ucb")
    for each in policy, twin:
        each.run(arm_sets, rewards)
    endless = ball(rng, 10**6, 1, 3), np.ones((10**6, 1))
    with ctrl_c():
        policy.run(*endless)
    assert list(policy.run(arm_sets, rewards)) == list(twin.run(arm_sets, rewards))
    assert_array_equal(policy.theta, twin.theta)


@pytest.mark.parametrize("threads", [1, 2])
def test_an_interrupted_kernel_leaves_the_core_usable(rng, threads):
    sets, before = rng.normal(size=(20, 500, 300)), glbcore.get_num_threads()
    glbcore.set_num_threads(threads)
    try:
        with ctrl_c():
            kernels.distributional_design(sets)
        assert kernels.distributional_design([np.eye(2)] * 9000).probabilities(np.eye(2))[0] == 0.5
    finally:
        glbcore.set_num_threads(before)


def test_an_endless_simulation_stops():
    with ctrl_c():
        glbcore.simulate(instance("logistic", horizon=10**12), {"": glbcore.RSGLinUCB}, 1)


def test_a_signal_handler_may_call_back_into_the_core(rng):
    arms, seen = rng.normal(size=(3000, 60)), []
    expected = kernels.g_optimal_design(arms, 1e-5).weights
    with alarm(lambda *_: seen.append(kernels.g_optimal_design(rng.normal(size=(4000, 9))).rank)):
        while not seen:
            assert_array_equal(kernels.g_optimal_design(arms, 1e-5).weights, expected)
    assert seen == [9]


def test_a_warning_raised_as_an_error_undoes_the_whole_call(rng):
    policy = glbcore.BGLinCB(3, batch_sizes=[10, 20], seed=0)
    with pytest.raises(RuntimeWarning, match="none of the rewards"):
        policy.select_many(ball(rng, 11, 4, 3))
    assert (policy.n_decisions, policy.n_pending) == (0, 0)
