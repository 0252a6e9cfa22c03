"""Who should be paid to collect an HIV test result? An evaluation of a real experiment.

The data are from Rebecca Thornton, "The Demand for, and Impact of, Learning HIV Status" (American
Economic Review, 2008), as the causaldata package ships them (pip install causaldata). People in
rural Malawi were randomly offered a cash incentive or none. The chances were not recorded, so the
arms' frequencies stand in for them, which assumes that they were the same for everyone.
"""

from causaldata import thornton_hiv

import glbcore
from glbcore.evaluation import doubly_robust, ips, read_log, replay, snips


def main() -> None:
    people = thornton_hiv.load_pandas().data.dropna(subset=["got", "any", "distvct", "age"])
    people["offer"] = people["any"].map({0: "nothing", 1: "incentive"})
    people = people.sample(frac=1, random_state=0)  # The file is sorted by village.
    log = read_log(
        people, arm="offer", reward="got", assume="frequencies", features=["distvct", "age"]
    )
    print(f"{len(log):,} people, of whom {log.rewards.mean():.1%} collected their result.\n")

    is_far = people["distvct"].to_numpy()[:, None] > 2
    rules = {
        "nobody": log.always("nothing"),
        "those over 2 km away": is_far * log.always("incentive") + ~is_far * log.always("nothing"),
        "everybody": log.always("incentive"),
    }
    for name, rule in rules.items():
        print(f"Offer it to {name}:")
        for estimator in ips, snips, doubly_robust:
            print(f"  {estimator.__name__:<14} {estimator(log, rule)}")

    learner = glbcore.RSGLinUCB(log.contexts.shape[1], n_arms=2, seed=0)
    result = replay(log, learner)
    print(f"RS-GLinUCB, learning over {result.effective_sample_size:.0f} people: {result}")


if __name__ == "__main__":
    main()
