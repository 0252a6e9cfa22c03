"""Thirty days of a recommender: python examples/recommender.py FOLDER

Each day a frozen rule serves slates of two, and each night the policy learns from the day's log.
An item arrives on day 11, and on day 21 the best one for phones goes stale. The visitors are
simulated. It needs the `onnx` extra.
"""

import sys
from pathlib import Path

import numpy as np

import glbcore

VISITS = 2000


def click_rates(day: int) -> np.ndarray:
    """A row for desktops and one for phones, and a column for each item."""
    rates = np.array([[0.12, 0.08, 0.03, 0.03, 0.04, 0.16], [0.02, 0.02, 0.14, 0.10, 0.07, 0.02]])
    rates[1, 2] = 0.01 if day > 20 else rates[1, 2]
    return rates


def serve(rule: glbcore.FrozenRule, day: int, rng: np.random.Generator) -> np.ndarray:
    """The day's log, with a row for each item shown: phone, item, click."""
    log, rates = [], click_rates(day)
    for visit, phone in enumerate(rng.integers(0, 2, VISITS)):
        slate = rule.select_top([1, phone], 2, id=2 * (day * VISITS + visit))
        log += [(phone, item, rng.random() < rates[phone, item]) for item in slate.arms]
    return np.array(log)


def main(folder: Path) -> None:
    rng, saved = np.random.default_rng(0), folder / "policy.glb"
    folder.mkdir(parents=True, exist_ok=True)
    options = {"half_life": 12_000, "max_rows": 10_000, "min_probability": 0.01}
    glbcore.CohortBandit(2, n_arms=5, seed=0, **options).save(saved)
    for day in range(1, 31):
        policy = glbcore.load(saved)
        if day == 11:
            policy.add_arm()
        rule = policy.freeze()
        rule.export_onnx(folder / "rule.onnx")

        phone, items, clicks = serve(rule, day, rng).T
        policy.observe(np.column_stack([np.ones(len(phone)), phone]), clicks, items)
        policy.refresh()
        policy.save(saved)
        if day % 5 == 0:
            shown = [sorted(np.bincount(items[phone == p]).argsort()[-2:].tolist()) for p in (0, 1)]
            print(
                f"day {day:2}: {clicks.mean():5.1%} clicked; desktops mostly saw {shown[0]} and "
                f"phones {shown[1]}; the file has {saved.stat().st_size // 1000} kB"
            )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
