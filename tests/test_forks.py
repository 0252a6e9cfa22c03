"""What a forked child may do with its parent's objects."""

import functools
import multiprocessing
import os
import threading
import warnings
from contextlib import contextmanager

import joblib
import numpy as np
import pytest

import glbcore
from glbcore._support import forks
from glbcore.experiments import instance
from glbcore.kernels import DesignMatrix
from helpers import make

pytestmark = [
    pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork"),
    pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning"),
]
X = np.array([0.1, 0.2, 0.3])


def _in_child(job):
    """The job's result or error, and its warnings."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def report():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                result = job()
            except ValueError as error:
                result = str(error)
        sender.send((result, [str(each.message) for each in caught]))

    child = context.Process(target=report)
    child.start()
    sender.close()  # So that a child that dies is noticed at once.
    try:
        assert receiver.poll(60), "the child hangs"
        return receiver.recv()
    finally:
        child.kill()
        child.join()


@contextmanager
def _stuck_in(call, value):
    """Another thread is in the call, where it reads its argument. Gives what lets it go on."""
    inside, go_on = threading.Event(), threading.Event()

    class Slow:
        def __array__(self, *_, **__):
            inside.set()
            go_on.wait()
            return value

    thread = threading.Thread(target=call, args=(Slow(),))
    thread.start()
    inside.wait()
    try:
        yield go_on.set
    finally:
        go_on.set()
        thread.join()


@pytest.mark.parametrize(
    "decide",
    [
        lambda policy: policy.select(X),
        lambda policy: policy.select_top(X, 1),
        lambda policy: policy.select_many(X[None]),
        lambda policy: policy.run(X[None], np.zeros((1, 6))),
    ],
)
def test_an_inherited_policy_warns_once(either, decide):
    policy = make("cohort", True, backend=either)
    first = policy.select(X)

    def job():
        policy.update(first.id, 1.0)  # Other calls must not reopen the path that has no check.
        policy.refresh()
        decide(policy)
        decide(policy)
        return policy.n_decisions

    count, said = _in_child(job)
    assert (count, len(said)) == (3, 1)
    assert "same ids and random draws" in said[0]
    assert policy.select(X).id == 1


def test_rules_and_new_policies_are_silent():
    policy = make("cohort", True)
    rule = policy.freeze()

    def job():
        return rule.select(X, id=5), policy.freeze().select(X, id=5), make("rs", True).select(X)

    assert _in_child(job) == (job(), [])


def test_simulate_on_forked_workers_is_silent():
    task = instance("logistic", horizon=50), {"rs": functools.partial(glbcore.RSGLinUCB)}, 2
    with joblib.parallel_config(backend="multiprocessing"):
        forked = glbcore.simulate(*task, n_jobs=2)  # The workers inherit "warnings are errors".
    assert list(forked["rs"].regret.flat) == list(
        glbcore.simulate(*task, n_jobs=1)["rs"].regret.flat
    )


def test_a_fork_waits_for_a_running_call(monkeypatch):
    monkeypatch.setattr(forks, "_PATIENCE", 60)
    policy = make("cohort", True)
    with _stuck_in(policy.select_many, X[None]) as let_go:
        threading.Timer(0.1, let_go).start()
        assert _in_child(lambda: policy.select(X).id)[0] == 1
    thread = threading.Thread(target=policy.select_many, args=(X[None],), daemon=True)
    thread.start()
    thread.join(60)
    assert policy.n_decisions == 2


def test_a_call_that_does_not_end_never_hangs_the_child(monkeypatch):
    monkeypatch.setattr(forks, "_PATIENCE", 0.01)
    policy, design = make("cohort", True), DesignMatrix(3)
    with _stuck_in(policy.probabilities, X):
        assert _in_child(lambda: policy.select(X).id)[0] == 0
    with _stuck_in(policy.select_many, X[None]):
        assert "may be half changed" in _in_child(lambda: policy.select(X))[0]
    with _stuck_in(design.add, X):
        assert "may be half changed" in _in_child(lambda: design.logdet)[0]
    assert (policy.n_decisions, design.logdet) == (1, pytest.approx(np.log1p(X @ X)))
