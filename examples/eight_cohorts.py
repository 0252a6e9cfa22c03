"""A simulated study of eight cohorts, run through the commands.

A call works best for older people and a letter for younger ones, while people in the north do best
when left alone. Each cohort's outcomes come back shuffled, and a fifth of them a cohort late.

    python examples/eight_cohorts.py FOLDER
"""

import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl

ARMS = ["call", "letter", "none"]
SIZE = 500


def glbcore(folder: Path, command: str) -> str:
    arguments = [sys.executable, "-m", "glbcore", *command.split()]
    return subprocess.check_output(arguments, cwd=folder, text=True)


def new_cohort(rng: np.random.Generator, number: int) -> tuple[pl.DataFrame, np.ndarray]:
    """The people, and each one's true chance of success under each arm."""
    age, region = rng.integers(18, 81, SIZE), rng.choice(["north", "south", "west"], SIZE)
    older = (age - 49) / 18
    scores = np.column_stack([1.2 * older, -1.2 * older, np.where(region == "north", 2.5, -1.0)])
    ids = [f"{number * SIZE + i:05d}" for i in range(SIZE)]
    return pl.DataFrame({"id": ids, "age": age, "region": region}), 1 / (1 + np.exp(1 - scores))


def main(folder: Path) -> None:
    rng, late = np.random.default_rng(0), []
    folder.mkdir(parents=True, exist_ok=True)
    glbcore(folder, f"study init trial.db --arms {','.join(ARMS)} --min-probability 0.03 --seed 1")
    for number in range(8):
        people, chances = new_cohort(rng, number)
        people.write_csv(folder / "cohort.csv")
        glbcore(folder, "study assign trial.db cohort.csv --out assignments.csv")

        arms = np.array([ARMS.index(arm) for arm in pl.read_csv(folder / "assignments.csv")["arm"]])
        print(
            f"Cohort {number + 1}: {(arms == chances.argmax(axis=1)).mean():.0%} got their best arm"
        )
        rewards = np.where(rng.random(SIZE) < chances[np.arange(SIZE), arms], "yes", "no")
        outcomes = pl.DataFrame({"id": people["id"], "reward": rewards})[rng.permutation(SIZE)]
        pl.concat([*late, outcomes[SIZE // 5 :]]).write_csv(folder / "outcomes.csv")
        late = [outcomes[: SIZE // 5]]
        glbcore(folder, "study record trial.db outcomes.csv")

    print("\n" + glbcore(folder, "study status trial.db --plot status.png"))
    glbcore(folder, "study export trial.db --out log.csv")
    print(glbcore(folder, "evaluate log.csv"))


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "eight_cohorts"))
