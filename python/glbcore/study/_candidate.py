"""A study's policy, for `glbcore evaluate`."""

from collections.abc import Sequence
from dataclasses import replace

from .._tables.encoding import Encoding
from ..evaluation._read import Columns
from ..evaluation._report import Candidate, saved_candidate
from ._plan import exported_names
from ._study import Study, encoding_of, plan_of


def candidate(path: str, columns: Columns, features: Sequence[str] | None) -> Candidate:
    """The policy of the study at `path`, or else the policy or rule that is saved there."""
    with open(path, "rb") as stream:
        if stream.read(6) != b"SQLite":
            return saved_candidate(path, columns, features)
    if features is not None:
        raise ValueError(f"{path} has its own features; drop --features")
    study, source = Study(path), columns.table
    own, plan = encoding_of(study), plan_of(study)
    encoding = Encoding(
        [replace(f, name=n) for f, n in zip(own.features, exported_names(own), strict=True)]
    )
    contexts = plan.arm_sets(plan.contexts(encoding, encoding.values(source), len(source)))
    return Candidate(path, study.policy(), columns.log(contexts, study.arms), list(study.features))
