"""The rows of a request whose arms come with it: each item's ready row times the context's."""

from typing import Any

import numpy as np

from ..._support.types import Floats, Integers
from ..interface import DECLINED, Declined


def request_rows(
    items: dict[Any, Any],
    ready: dict[Any, Any],
    table: Floats,
    context: list[float],
    columns: Integers,
) -> Floats | Declined:
    try:
        places = [ready[name][1] for name, given in items.items() if ready[name][0] == given]
    except Exception:  # An item is new, or a value such as an array has no plain truth.
        return DECLINED
    return table[places] * np.array(context)[columns] if len(places) == len(items) else DECLINED
