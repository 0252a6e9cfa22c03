import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from glbcore import Encoder
from glbcore._encoding import learning, reading
from glbcore._encoding.coding import Coding
from records import people

NUMBERS = st.one_of(st.none(), st.integers(-9, 9), st.floats(-1e6, 1e6), st.just(float("nan")))
TEXTS = st.one_of(st.none(), st.sampled_from(["", "a", "b", "é", "a" * 600]))
RECORDS = st.fixed_dictionaries({}, optional={"x": NUMBERS, "y": NUMBERS, "t": TEXTS, 7: TEXTS})


def test_it_agrees_with_scikit_learn(rng):
    frame = pd.DataFrame(people(rng, 200))
    scaled = StandardScaler().fit_transform(frame[["age"]])
    hot = OneHotEncoder(sparse_output=False).fit_transform(frame[["plan"]])
    assert np.allclose(Encoder().fit(frame).transform(frame), np.c_[np.ones(200), scaled, hot])


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.DataFrame, pa.Table.from_pylist, iter])
def test_every_form_gives_the_same_features(convert, rng):
    records = [*people(rng, 30), {"age": None, "plan": None}]
    encoder = Encoder().fit(convert(records))
    assert encoder.names == Encoder().fit(records).names
    assert np.array_equal(encoder.transform(convert(records)), encoder.transform(records))


@given(st.lists(RECORDS, min_size=1, max_size=40), RECORDS)
def test_one_record_is_encoded_as_many_are(records, record):
    options = Encoder(curves=["x"])._options
    for clips in (True, False):
        coding = Coding(learning.learn(reading.read("records", records, {}), options, clips=clips))
        many = coding.encode(reading.read("records", [record], coding.kinds))
        assert np.allclose(coding.row("record", record, coding.kinds, []), many[0], atol=1e-12)


def test_missing_and_unknown_values():
    encoder = Encoder().fit([{"x": 1, "t": "a"}, {"x": 3, "t": "b"}, {"t": "a"}])
    assert encoder.names == ("constant", "t=a", "t=b", "x", "x:missing")
    assert encoder.transform({"t": "new", "other": 5}).tolist() == [1, 0, 0, 0, 1]


def test_dates_count_in_days():
    days = [{"day": datetime.date(2026, 1, day)} for day in (1, 3)]
    encoder = Encoder().fit(days)
    assert encoder.transform({"day": datetime.datetime(2026, 1, 4, 12)})[1] == pytest.approx(2.5)
    assert encoder.transform(pd.DataFrame({"day": pd.to_datetime(["2026-01-04"])}))[0, 1] == 2


def test_the_bounds_keep_the_commonest():
    records = [{"id": f"r{i}", "city": f"c{int(i**0.5)}"} for i in range(400)]
    assert Encoder(max_categories=2).fit(records).names == ("constant", "city=c18", "city=c19")
    assert Encoder(max_features=2).fit(records).names == ("constant", "city=c19")


def test_a_pickle_keeps_what_was_learnt(rng):
    encoder = Encoder(curves=["age"]).fit(records := people(rng, 50))
    again = pickle.loads(pickle.dumps(encoder))
    assert np.array_equal(again.transform(records), encoder.transform(records))
    with pytest.raises(ValueError, match="call fit first"):
        pickle.loads(pickle.dumps(Encoder())).transform(records)


def test_categorical_columns_keep_their_nulls():
    frame = pd.DataFrame({"band": pd.cut([1, 7, np.nan], [0, 5, 10]), "code": [4, 9, None]})
    frame["code"] = frame["code"].astype("Int64").astype("category")
    encoder = Encoder().fit(frame)
    assert encoder.names[1::3] == ("band=(0, 5]", "code=4")
    assert encoder.transform(pa.table(frame[["code"]]))[:, 4:].tolist() == np.eye(3).tolist()


def test_wide_rows_are_kept_sparse(rng):
    frame = pd.DataFrame({"city": rng.integers(0, 45, 9000).astype(str), "x": rng.random(9000)})
    frame = frame.mask(rng.random(frame.shape) < 0.1)
    encoder = Encoder(curves=["x"]).fit(frame)
    rows = encoder._coding.compact(reading.read("records", frame, {}))
    assert rows.nnz <= 5 * 9000
    assert np.array_equal(rows.toarray(), dense := encoder.transform(frame))
    assert np.array_equal(dense[:, 1:46], pd.get_dummies(frame.city).to_numpy())
