"""Whatever the bytes, the reader gives a sound dataset or its own error."""

import contextlib
import datetime as dt

import numpy as np
from epiband.data import InputError, describe, to_frame
from epiband.data._display import to_csv
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

seeded = settings(
    max_examples=200, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)

HEADERS = ["date", "day", "week", "cases", "cum_deaths", "recovered", "positives", "tests", "name", "as_of", "series"]
HEADERS += ["value", "days", "population", "week_starting", "Province/State", "Country/Region", "1/22/20", "1/23/20"]
CELLS = st.one_of(
    st.sampled_from(
        ["", "NA", "<5", "0", "0", "1,234", "1.5", "-3", "1e400", "Total", "cases", '"', "3/4/20", "44000"]
    ),
    st.integers(0, 40).map(str),
    st.dates(dt.date(2020, 1, 1), dt.date(2020, 2, 15)).map(str),
    st.text(max_size=5),
)
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "start": st.sampled_from(["2020-01-10", "3"]),
        "end": st.sampled_from(["2020-01-25", "20"]),
        "date_marks": st.just("start"),
        "gaps": st.sampled_from(["missing", "carried"]),
        "region": st.just("0"),
        "levels": st.just(["cases"]),
    },
)


def assert_sound(dataset):
    for series in dataset.series.values():
        assert len(series) and (series.days >= 1).all()
        assert (series.first_day[1:] == series.day[:-1] + 1).all()
        assert not np.isinf(series.value).any()
        assert series.level or not (series.value < 0).any()
    assert describe(dataset) and to_csv(dataset) and len(to_frame(dataset))


@seeded
@given(st.binary(max_size=200), st.sampled_from([b"", b"date,cases\n2020-01-01,", b"\xff\xfe", b"\x1f\x8b"]))
def test_any_bytes_give_a_dataset_or_our_error(read, content, opening):
    with contextlib.suppress(InputError):
        assert_sound(read(opening + content))


@seeded
@given(
    st.lists(st.sampled_from(HEADERS), min_size=1, max_size=5),
    st.lists(st.lists(CELLS, min_size=1, max_size=5), max_size=6),
    st.sampled_from(",;\t"),
    OPTIONS,
)
def test_any_table_gives_a_dataset_or_our_error(read, headers, rows, delimiter, options):
    with contextlib.suppress(InputError):
        assert_sound(read("\n".join(delimiter.join(row) for row in [headers, *rows]), **options))


COUNTS = st.lists(
    st.one_of(
        st.sampled_from([[0], [0] * 6, [""], [None], [None] * 6, [-4], [900]]), st.integers(0, 60).map(lambda n: [n])
    ),
    min_size=1,
    max_size=40,
).map(lambda pieces: [value for piece in pieces for value in piece])


@seeded
@given(COUNTS, OPTIONS)
def test_cleaning_new_counts_keeps_their_sum(read, table, counts, options):
    tests = [1000 * abs(count or 0) for count in counts]
    options = {name: options[name] for name in options.keys() & {"date_marks", "gaps"}}
    for text in (table(new_cases=counts), table(new_positives=counts, new_tests=tests)):
        with contextlib.suppress(InputError):
            dataset = read(text, **options)
            assert_sound(dataset)
            if not any("takes the total below zero" in note.text for note in dataset.notes):
                assert next(iter(dataset.series.values())).total == sum(count or 0 for count in counts)


@seeded
@given(COUNTS)
def test_cleaning_totals_keeps_the_last_one(read, table, counts):
    totals = 500 + np.cumsum([count or 0 for count in counts])
    column = [500, *(count if count in ("", None) else total for count, total in zip(counts, totals, strict=True))]
    dataset = read(table(cum_cases=column))
    assert_sound(dataset)
    assert dataset.series["cases"].total == totals[-1]
