import pickle

import coba
import numpy as np
import pytest

from glbcore import BGLinCB, Link
from glbcore.evaluation import CobaLearner

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def _late_rewards(environments, learners):
    table = coba.Experiment(environments.materialize(), learners).run(quiet=True).interactions
    rewards = np.array(table["reward"], float).reshape(len(learners), -1)
    return rewards[:, -300:].mean(axis=1)


def test_labels_as_actions(rng):
    X = rng.normal(size=(800, 2))
    labels = np.array(["a", "b", "c"])[np.column_stack([X, -X.sum(axis=1)]).argmax(axis=1)]
    environments = coba.Environments.from_supervised(X.tolist(), labels.tolist(), label_type="c")
    learners = [
        CobaLearner(seed=0),
        CobaLearner(BGLinCB, horizon=800, seed=0),
        coba.RandomLearner(),
    ]
    rarely, batched, random = _late_rewards(environments, learners)
    assert rarely > 0.9
    assert batched > 0.75 > random + 0.3


def test_actions_with_features():
    environments = coba.Environments.from_linear_synthetic(
        800, n_actions=4, n_context_features=2, n_action_features=2, seed=1
    )
    learner = CobaLearner(link=Link.identity(-1, 2), exploration=0.2, seed=0)
    ours, random = _late_rewards(environments, [learner, coba.RandomLearner()])
    best = np.mean([max(map(i["rewards"], i["actions"])) for i in environments[0].read()][-300:])
    assert ours > random + 0.8 * (best - random)


def test_learning_from_anothers_choices():
    learner = CobaLearner(seed=0)
    assert learner.score(None, ["a", "b"], "b") == 0.5
    for _ in range(20):
        learner.learn(None, "a", 0, 0.5)
        learner.learn(None, "b", 1, 0.5)
    assert learner.predict(None, ["b", "a"])[:2] == ("b", 1.0)


@pytest.mark.parametrize("scoring", ["on", "ips"])
@pytest.mark.parametrize("options", [{}, {"policy": BGLinCB, "horizon": 800}])
def test_off_policy_learning_changes_the_rule_rarely(rng, scoring, options):
    X = rng.normal(size=(800, 1))
    labels = np.where(X[:, 0] > 0, "a", "b").tolist()
    logged = coba.Environments.from_supervised(X.tolist(), labels, label_type="c").logged(
        coba.RandomLearner()
    )
    learner = CobaLearner(seed=0, **options)
    results = list(coba.SequentialCB(learn="off", eval=scoring).evaluate(logged[0], learner))
    assert np.mean([row["reward"] for row in results[-300:]]) > 0.75
    assert learner._policy.n_updates < 60
    assert learner._policy.n_pending == 0


def test_a_learner_that_was_pickled_before_it_grouped_rows():
    learner = CobaLearner(seed=0)
    learner.score(None, ["a", "b"], "a")
    kept = "_make", "_options", "_policy", "_actions"
    learner.__dict__ = {name: getattr(learner, name) for name in kept}
    learner = pickle.loads(pickle.dumps(learner))
    learner.learn(None, "b", 1, 0.5)
    assert learner.predict(None, ["a", "b"])[2] == {"decision": 0}
