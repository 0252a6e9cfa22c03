"""`Bandit` on requests that bring their arms: its clicks beside Vowpal Wabbit's, and its time and
memory over a million requests. Linux only.

A news site publishes an article every 120 requests, and a request offers 16 of the last 80. Readers
differ in their topics and their patience, and each article has an appeal of its own.
"""

import itertools
import math
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import vowpalwabbit

import glbcore
from glbcore._bench.contest import OURS, Contest, one_thread
from glbcore._support.text import table
from growth import resident

TOPICS, EDITIONS = ("arts", "money", "politics", "science", "sport"), ("east", "north", "west")
COUNT, PACE, LIVE, OFFERED = 30_000, 120, 80, 16
VOWPAL_WABBIT_GRID = [
    f"{explore} -l {rate}"
    for explore in ("--epsilon 0.05", *(f"--squarecb --gamma_scale {g}" for g in (10, 30, 100)))
    for rate in (0.1, 0.5, 1)
]
#: A reader, the articles on offer, each one's true click rate, and a draw that decides the click.
Request = tuple[dict, dict[str, dict], dict[str, float], float]
Server = Callable[[dict, dict[str, dict], Callable[[str], int]], str]


def requests(seed: int) -> Iterator[Request]:
    rng, live = np.random.default_rng(seed), []
    liking, by_visits = rng.normal(0, 0.4, (3, 5)).tolist(), rng.normal(0, 0.25, 5).tolist()
    for turn in itertools.count():
        while len(live) < LIVE or (turn % PACE == 0 and len(live) == LIVE):
            topic, minutes = int(rng.integers(5)), int(rng.integers(1, 21))
            name = f"article-{turn}-{len(live)}"
            live.append((name, {"topic": TOPICS[topic], "minutes": minutes}, topic, rng.normal()))
        live = live[-LIVE:]
        edition, subscribes, visits = rng.integers((3, 2, 30)).tolist()
        reader = {
            "edition": EDITIONS[edition],
            "plan": ("free", "paid")[subscribes],
            "visits": visits,
        }
        articles, rates = {}, {}
        for place in rng.permutation(LIVE)[:OFFERED].tolist():
            name, attributes, topic, appeal = live[place]
            articles[name] = attributes
            z = -2.8 + 0.3 * appeal + liking[edition][topic] + by_visits[topic] * (visits - 15) / 9
            z -= (0.06 - 0.08 * subscribes) * (attributes["minutes"] - 10)
            rates[name] = 1 / (1 + math.exp(-z))
        yield reader, articles, rates, rng.random()


def ours(seed: int) -> Server:
    bandit = glbcore.Bandit(seed=seed)

    def serve(reader, articles, click):
        choice = bandit.select(reader, articles)
        bandit.update(choice.id, click(choice.arm))
        return choice.arm

    return serve


def vowpal_wabbit(setting: str, seed: int) -> Server:
    """With the numbers scaled for it, the two sides crossed, and a weight for each article."""
    learner = vowpalwabbit.Workspace(f"--cb_explore_adf -q RA {setting} --quiet")
    draw = np.random.default_rng(seed).random

    def serve(reader, articles, click):
        shared = (
            f"shared |R {reader['edition']} {reader['plan']} v:{(reader['visits'] - 15) / 9:.2f}"
        )
        actions = [
            f"|A {a['topic']} m:{(a['minutes'] - 10) / 6:.2f} |N {name}"
            for name, a in articles.items()
        ]
        chances, left = learner.predict([shared, *actions]), draw()
        below = (i for i, total in enumerate(itertools.accumulate(chances)) if left < total)
        name = list(articles)[place := next(below, len(chances) - 1)]
        actions[place] = f"0:{-click(name)}:{chances[place]} {actions[place]}"
        learner.learn([shared, *actions])
        return name

    return serve


def click_rate(make: Callable[[], Server], todo: list[Request]) -> float:
    return played(make(), todo)


def played(serve: Server, todo: list[Request]) -> float:
    total = 0.0
    for reader, articles, rates, luck in todo:
        total += rates[serve(reader, articles, lambda name: int(luck < rates[name]))]  # noqa: B023
    return total / len(todo)


def first(seed: int) -> list[Request]:
    return list(itertools.islice(requests(seed), COUNT))


def contests() -> list[Contest]:
    def sides():
        todo, peer = first(0), partial(vowpal_wabbit, "--squarecb --gamma_scale 30 -l 0.5", 0)
        return {
            OURS: partial(click_rate, partial(ours, 0), todo),
            "Vowpal Wabbit": partial(click_rate, peer, todo),
        }

    def compare(our_rate, their_rate):
        assert min(our_rate, their_rate) > 1.2 * np.mean([[*r[2].values()] for r in first(0)])
        return f"clicks {our_rate:.1%} against {their_rate:.1%}"

    return [Contest("a request of 16 items through Bandit", sides, COUNT, 5, compare)]


def clicks() -> str:
    """Vowpal Wabbit's setting is chosen on another seed."""
    tuning, rows = first(1000), []
    best = max(VOWPAL_WABBIT_GRID, key=lambda s: played(vowpal_wabbit(s, 0), tuning))
    for seed in range(6):
        todo = first(seed)
        rates = np.array([[*request[2].values()] for request in todo])
        found = played(vowpal_wabbit(best, seed), todo), played(ours(seed), todo)
        rows.append((rates.mean(), *found, rates.max(axis=1).mean()))
    header = "at random", f"Vowpal Wabbit ({best})", "Bandit", "the best article"
    return table(header, [[f"{rate:.2%}" for rate in np.mean(rows, axis=0)]])


def long_run() -> str:
    serve, stream, rows = ours(0), requests(0), []
    for tenth in range(1, 11):
        seconds = rate = 0.0
        for _ in range(100):
            todo, start = list(itertools.islice(stream, 1000)), time.process_time()
            rate += played(serve, todo) / 100
            seconds += time.process_time() - start
        figures = f"{seconds * 10:.0f}", f"{resident('VmRSS') / 1e6:.0f}", f"{rate:.1%}"
        rows.append((f"{tenth * 100_000:,}", *figures))
    return table(("requests", "µs for each", "the process, MB", "clicks"), rows)


if __name__ == "__main__":
    with one_thread():
        print(long_run(), clicks(), sep="\n\n")
