"""The algorithms of Sawarni, Das, Barman and Sinha (arXiv 2404.06831), with no tuning of ours.

`algorithm_1` and `algorithm_2` follow the pseudocode. `batching` and `switching` make learners of
them, and deal with what the paper does not have: late rewards, logged rows, budgets and saving.
"""
