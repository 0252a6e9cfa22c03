"""The grid search behind the peer bandits' settings in peers.py, on other seeds than it times."""

import numpy as np

import peers
from glbcore._bench.learning import rounds_of
from glbcore.experiments import digits, instance

SEEDS = 100, 101
EXPLORATIONS = (
    "--epsilon 0.05",
    "--epsilon 0.005",
    *(f"--squarecb --gamma_scale {g}" for g in (10, 1000, 10**5)),
)


def main() -> None:
    runs = [rounds_of(instance("logistic", horizon=5000), seed) for seed in SEEDS]
    lines = [peers.vowpal_wabbit_lines(rounds.arm_sets) for rounds in runs]
    for setting in (f"{e} -l {rate}" for e in EXPLORATIONS for rate in (0.05, 0.5)):
        played = (
            peers.vowpal_wabbit(t, r.rewards, setting) for t, r in zip(lines, runs, strict=True)
        )
        print(f"Vowpal Wabbit {setting}: {np.mean(list(map(peers.regret, runs, played))):.0f}")
    runs = [rounds_of(digits(), seed) for seed in SEEDS]
    for alpha in 0.1, 0.25, 0.5, 1.0:
        played = (peers.linucb(rounds.arm_sets, rounds.rewards, alpha) for rounds in runs)
        print(f"LinUCB alpha={alpha}: {np.mean(list(map(peers.regret, runs, played))):.0f}")


if __name__ == "__main__":
    main()
