"""Raw columns as a graph's inputs, and `Coding.encode` as tensor operations.

Each key that is used is an input of shape (n,). A number is a double, with NaN for a missing one.
A category is a string, with "" for a missing one.
"""

import json
import math
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from .._encoding.feature import LARGEST, Feature
from .._tuning import CURVE_TERMS
from .graph import Graph, Value

#: For each key, other ways to write its categories. None stands for a missing value.
Spellings = Mapping[str, Mapping[str, str | None]]


class Inputs:
    """An input has its key's name, with "_" after it if that is empty or `reserved`.

    Without any key, the one input is `rows`, whose length alone counts.
    """

    def __init__(
        self,
        graph: Graph,
        features: Sequence[Feature],
        reserved: Collection[str],
        spellings: Spellings | None = None,
    ) -> None:
        self._graph, self._spellings = graph, spellings or {}
        self._features = [feature for feature in features if feature.width]
        self._values: dict[str, Value] = {}
        for feature in sorted(self._features, key=lambda f: f.name in ("", *reserved)):
            name = feature.name + "_" * (feature.name in ("", *reserved))
            dtype = np.float64 if feature.levels is None else object
            self._values[feature.name] = graph.input(name, dtype, ("n",))
        self._first = next(iter(self._values.values()), None) or graph.input(
            "rows", np.float64, ("n",)
        )

    @property
    def notes(self) -> dict[str, str]:
        """For the model's metadata: each key's input."""
        return {"inputs": json.dumps({key: value.name for key, value in self._values.items()})}

    def constant(self, value: float | np.int64) -> Value:
        """The same for each row, (n,)."""
        return self._graph.node("Expand", value, self._first.apply("Shape"))

    def number(self, feature: Feature) -> tuple[Value, Value]:
        """Its values, with the mean for missing ones, and which are known."""
        values = self._values[feature.name]
        known = values.equals(values)
        return known.where(values, float(feature.mean)), known

    def places(self, feature: Feature) -> Value:
        """Among the key's L categories, with L for any other and L + 1 for a missing value."""
        assert feature.levels is not None
        count = len(feature.levels)
        own = {level: place for place, level in enumerate(feature.levels)}
        spellings = {"": None, **self._spellings.get(feature.name, {})}
        others = {text: count + 1 if to is None else own[to] for text, to in spellings.items()}
        return self._graph.look_up(self._values[feature.name], others | own, count)

    def encoded(self, keep_outliers: bool = True) -> Value:
        """The rows of features, (n, dim)."""
        blocks = [self.constant(1.0).unsqueeze(1)]
        for feature in self._features:
            if feature.levels is None:
                blocks += [term.unsqueeze(1) for term in self._terms(feature, keep_outliers)]
                continue
            count = len(feature.levels)
            columns = np.array([*range(count), *[count + 1] * feature.flag], np.int64)
            blocks.append(self.places(feature).unsqueeze(1).equals(columns).where(1.0, 0.0))
        return self._graph.node("Concat", *blocks, axis=1)

    def _terms(self, feature: Feature, keep_outliers: bool) -> Iterator[Value]:
        values, known = self.number(feature)
        held = values.clip(*map(float, feature.limits)) if feature.limits else values
        gaps = known.where(held - float(feature.mean), 0.0)
        if not keep_outliers and feature.reach is not None:
            gaps = (gaps.apply("Abs") > float(feature.reach)).where(0.0, gaps)
        yield (gaps / float(feature.scale)).clip(-LARGEST, LARGEST)
        if feature.curve:
            ranks = _interpolated(values, *feature.curve)
            for j in CURVE_TERMS:  # ONNX Runtime has no cosine of doubles.
                yield known.where((ranks * (j * math.pi) + math.pi / 2).apply("Sin"), 0.0)
        if feature.flag:
            yield known.where(0.0, 1.0)


def _interpolated(values: Value, knots: list[float], ranks: list[float]) -> Value:
    """As a sum of ramps, one between each two knots. The last ramp is flat."""
    starts = np.array(knots, float)
    widths, rises = np.append(np.diff(starts), 1.0), np.append(np.diff(ranks), 0.0)
    ramps = ((values.unsqueeze(1) - starts) / widths).clip(0.0, 1.0)
    return (ramps * rises).reduce("Sum", keep=False) + float(ranks[0])
