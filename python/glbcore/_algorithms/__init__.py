"""The learners, one to a file. Each makes a policy's next rule from the history.

`b_glincb` and `rs_glinucb` follow the pseudocode of Sawarni, Das, Barman and Sinha (arXiv
2404.06831), with no tuning of ours. The `practical` learners and `cohort` are our own.
"""
