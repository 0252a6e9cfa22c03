"""A bandit's past choices as a `Log`."""

from typing import Any

import numpy as np

from .._support import alignment
from ..evaluation import Log
from ..policies._internal import ITEM_COLUMNS
from .choices import Choice, Choices, gathered
from .fixed_arms import FixedArms
from .front import Front
from .names import names_of


def log_of(
    front: Front, records: Any, choices: Any, rewards: Any, arms: Any, available: Any
) -> Log:
    if isinstance(choices, list | tuple) and all(isinstance(each, Choice) for each in choices):
        choices = gathered(choices)
    if not isinstance(choices, Choices):
        raise ValueError("choices must be what select_many gave, or a list of Choice")
    records, rewards = alignment.aligned(records=records, rewards=rewards)
    requests, own = front.requests(records, arms, available), front.arms
    names = names_of("choices.arms", choices.arms, requests.records.length)
    if isinstance(own, FixedArms):
        places = FixedArms(own.active).places_of("choices.arms", names)
        mask = None if available is None else np.asarray(requests.available)[:, own.is_active]
        contexts, labels = front.contexts(requests.records), list(map(str, own.active))
        return Log(contexts, places, rewards, choices.probabilities, labels, available=mask)
    offers = [names_of("arms", list(items)) for items in requests.items]
    for i, (name, offer) in enumerate(zip(names, offers, strict=True)):
        if name not in offer:
            raise ValueError(f"choices.arms[{i}] is {name!r:.60}, which that request did not offer")
    # The items' effects were fitted to these very rewards, so they are no features for a log.
    sets = [rows[:, :-ITEM_COLUMNS] for rows in front.arm_sets(requests)]
    return Log(sets, list(map(list.index, offers, names)), rewards, choices.probabilities)
