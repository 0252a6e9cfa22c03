"""Regret when θ is redrawn every 20,000 rounds: python benchmarks/drift.py [ours | DECAY ...]

bayesianbandits takes about two minutes for each seed and decay.
"""

import sys

import numpy as np
from bayesianbandits import BayesianGLM, StabilizedForgetting
from scipy import special

import glbcore
from glbcore._support.text import table
from glbcore.experiments._environment import ball, sphere

ERA, ERAS, ARMS, DIM, NORM = 20_000, 3, 20, 5, 5
DECAYS = 0.99, 0.997, 0.999, 0.9997
OURS = {
    "RSGLinUCB": glbcore.RSGLinUCB,
    "RSGLinUCB, param_norm=5": lambda dim, **more: glbcore.RSGLinUCB(dim, param_norm=5, **more),
    "CohortBandit": glbcore.CohortBandit,
}


def regret(play, seed):
    """On the `logistic` instance's arms. `play` takes the arm sets and every arm's reward."""
    rng = np.random.default_rng(seed)
    arm_sets = ball(rng, ERA * ERAS, ARMS, DIM)
    theta = np.repeat([NORM * sphere(rng, DIM) for _ in range(ERAS)], ERA, axis=0)
    means = special.expit(np.einsum("tkd,td->tk", arm_sets, theta))
    arms = play(arm_sets, (rng.random(means.shape) < means).astype(float))
    return (means.max(axis=1) - means[np.arange(len(means)), arms]).sum()


def ours(make, half_life):
    return lambda *data: make(DIM, half_life=half_life, seed=0).run(*data).arms


def thompson(decay):
    def play(arm_sets, rewards):
        forgetting, chosen = StabilizedForgetting(decay), []
        model = BayesianGLM(alpha=DIM / NORM**2, forgetting=forgetting, random_state=0)
        for arms, outcomes in zip(arm_sets, rewards, strict=True):
            arm = int(model.sample(arms).argmax())
            model.partial_fit(arms[arm : arm + 1], outcomes[arm : arm + 1])
            chosen.append(arm)
        return chosen

    return play


def main(*wanted):
    players = {}
    for name, make in OURS.items() if not wanted or "ours" in wanted else ():
        players |= {name: ours(make, None), f"{name}, half_life=2000": ours(make, 2000)}
    for decay in [float(word) for word in wanted if word != "ours"] if wanted else DECAYS:
        players[f"bayesianbandits, decay {decay}"] = thompson(decay)
    rows = []
    for name, play in players.items():
        regrets = [regret(play, seed) for seed in range(3)]
        overall = np.mean(regrets), max(regrets)
        rows.append((name, *(f"{value:,.0f}" for value in (*regrets, *overall))))
    print(table(("", "seed 0", "seed 1", "seed 2", "mean", "worst"), rows))


if __name__ == "__main__":
    main(*sys.argv[1:])
