"""The faults that surveillance data has, and the policy on each."""

import numpy as np
import pandas as pd
import pytest
from epiband.data import InputError, to_frame
from epiband.data.cleaning.checks import check_fittable
from numpy.testing import assert_array_equal

nan = np.nan
STEADY = [52, 47, 55, 49, 58, 44, 51, 53, 46, 57, 50, 48, 54, 45, 56, 52, 49, 51, 47, 53, 50]


def wave(seed, days=70, peak=300):
    mean = 2 + peak * np.exp(-(((np.arange(days) - 40) / 14) ** 2))
    return np.random.default_rng(seed).negative_binomial(20, 20 / (20 + mean))


def told(dataset, kind):
    return " ".join(note.text for note in dataset.notes if note.kind == kind)


@pytest.mark.parametrize("seed", range(8))
def test_running_totals_are_recognised_and_new_counts_are_left_alone(read, table, seed):
    new = wave(seed)
    dataset = read(table(cases=100 + np.cumsum(new)), as_reported=True)
    assert_array_equal(dataset.series["cases"].value, [nan, *new[1:]])
    assert dataset.series["cases"].before == 100 + new[0]
    assert "differenced" in told(dataset, "cumulative")
    assert_array_equal(read(table(cases=new), as_reported=True).series["cases"].value, new)


@pytest.mark.parametrize("growth", [0.03, 0.08, 0.15, 0.3])
def test_a_rising_daily_series_is_never_taken_for_totals(read, table, growth):
    mean = 10 * np.exp(growth * np.arange(30))
    for new in [mean.round(), *(np.random.default_rng(seed).poisson(mean) for seed in range(15))]:
        try:
            assert not told(read(table(cases=new)), "cumulative")
        except InputError as error:
            assert "--incident cases" in str(error)


def test_headers_and_options_say_which_kind_a_series_is(read, table):
    rising = [1, 3, 8, 20, 45, 110]
    assert read(table(new_cases=rising)).series["cases"].total == sum(rising)
    assert read(table(cum_cases=rising)).series["cases"].total == 110
    assert read(table(cases=rising), cumulative=["cases"]).series["cases"].total == 110
    assert read(table(cum_cases=rising), incident=["cases"]).series["cases"].total == sum(rising)


def test_a_sparse_column_follows_the_clear_one_beside_it(read, table):
    deaths = [0] * 18 + [1, 2, 3]
    assert read(table(cases=np.cumsum(STEADY), deaths=deaths)).series["deaths"].total == 3
    assert read(table(cases=STEADY, deaths=deaths)).series["deaths"].total == 6


@pytest.mark.parametrize("error", [-300, 300], ids=["dip", "spike"])
def test_a_total_that_is_wrong_for_a_day_counts_as_missing(read, table, error):
    totals = np.cumsum(STEADY)
    totals[10] += error
    dataset = read(table(cases=totals), cumulative=["cases"])
    series = dataset.series["cases"]
    assert_array_equal(series.value[1:], [*STEADY[1:10], STEADY[10] + STEADY[11], *STEADY[12:]])
    assert series.days[10] == 2
    assert ("2021-03-11" if error < 0 else "2021-03-12") in told(dataset, "fall")


def test_a_lasting_fall_shrinks_earlier_counts_and_keeps_the_final_total(read, table):
    new = np.array(STEADY)
    new[12] = -60
    for dataset in (read(table(cum_cases=np.cumsum(new))), read(table(new_cases=new))):
        series = dataset.series["cases"]
        assert series.total == new.sum() and np.isnan(series.value[12])
        assert_array_equal(series.value[13:], new[13:])
        assert_array_equal(series.value, series.value.round())
        assert np.abs(series.value[1:12] - new[1:12] * (1 - 60 / new[:12].sum())).max() <= 1
        assert "2021-03-13" in told(dataset, "fall")


@pytest.mark.parametrize("row", [12, 19, 20])
def test_a_backlog_is_flagged_and_stays_in_the_total_even_at_the_end(read, table, row):
    new = np.array(STEADY)
    new[row] = 600
    series = read(table(cases=new)).series["cases"]
    assert np.flatnonzero(series.flagged).tolist() == [row] and series.total == new.sum()
    assert not read(table(cases=new), as_reported=True).series["cases"].flagged.any()


@pytest.mark.parametrize(
    "new",
    [
        [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4],
        [1, 2, 1, 1, 2, 1, 2, 3, 8, 26, 76, 225, 298, 258],
        [1, 2, 1, 1, 5, 30, 200, 40, 6, 1, 2, 1],
        [400, 90, 80, 85, 70, 20, 10] * 5,
        *(wave(seed) for seed in range(3)),
    ],
    ids=["school", "late outbreak", "sharp peak", "weekday rhythm", "wave 0", "wave 1", "wave 2"],
)
def test_real_rises_and_weekday_rhythms_are_not_backlogs(read, table, new):
    for size in [*range(4, min(len(new), 30)), len(new)]:
        series = read(table(new_cases=new[:size])).series["cases"]
        assert not series.flagged[: size - 1].any() or size < len(new)
        assert not series.flagged[-1]


def test_blanks_and_absent_dates_are_missing_and_bounds_are_censored(read, table):
    series = read(table(cases=[9, "", "NA", "-", 7, None, "<5", 0, 2, 1])).series["cases"]
    assert_array_equal(series.value, [9, nan, nan, nan, 7, nan, 5, 0, 2, 1])
    assert np.flatnonzero(series.censored).tolist() == [6]
    assert_array_equal(series.days, 1)


def test_after_a_gap_in_totals_the_next_value_covers_it(read, table):
    series = read(table(cum_cases=[0, 5, "", None, 20, 26])).series["cases"]
    assert_array_equal(series.value, [0, 5, 15, 6])
    assert_array_equal(series.days, [1, 1, 3, 1])


def test_weekly_rows_cover_the_week_that_their_date_ends_or_starts(read, table):
    counts = [30, 50, None, 40, 20]
    ending = read(table(step=7, date="week_ending", cases=counts)).series["cases"]
    assert_array_equal(ending.value, [30, 50, nan, 40, 20])
    assert_array_equal(ending.days, 7)
    for starting in (read(table(step=7, cases=counts), date_marks="start"), read(table(7, "Week of", cases=counts))):
        assert_array_equal(starting.series["cases"].first_day, ending.day)


def test_a_week_that_straddles_the_start_is_counted_as_earlier(read, table):
    dataset = read(table(step=7, cases=[30, 50, 40, 20]), start="2021-03-05")
    assert (dataset.series["cases"].before, dataset.series["cases"].value.tolist()) == (80, [40, 20])
    assert "2021-03-08" in told(dataset, "earlier")


def test_monthly_rows_that_start_their_period_cover_calendar_months(read):
    text = "date,cases\n2020-11-01,30\n2020-12-01,50\n2021-01-01,20\n2021-02-01,40\n"
    assert read(text, date_marks="start").series["cases"].days.tolist() == [30, 31, 31, 28]


def test_irregular_rows_cover_the_time_since_the_last_but_not_a_closure(read):
    series = read("day,cases\n3,9\n6,12\n11,8\n15,14\n21,7\n121,9\n").series["cases"]
    assert series.days[series.exact].tolist() == [3, 3, 5, 4, 6, 5]


@pytest.mark.parametrize(("marks", "first"), [("end", "2021-02-23"), ("start", "2021-03-01")])
def test_weekly_totals_with_zeros_between_cover_their_week(read, table, marks, first):
    weeks = {"positives": [4, 0, 6, 3, 2], "tests": [900, 800, 950, 700, 850]}
    text = table(**{name: np.kron(values, [1, 0, 0, 0, 0, 0, 0])[:-3] for name, values in weeks.items()})
    dataset = read(text, date_marks=marks)
    for name, series in dataset.series.items():
        assert series.value[series.exact].tolist() == weeks[name]
        assert_array_equal(series.days[series.exact], 7)
        assert dataset.label(series.first_day[0]) == first


@pytest.mark.parametrize("silent", [0, "", None])
def test_silent_weekends_are_carried_into_monday(read, table, silent):
    week = [150, 52, 47, 55, 49]
    series = read(table(cases=[*week, silent, silent] * 3 + week)).series["cases"]
    assert series.value.tolist() == week * 4
    assert series.days.tolist() == [1] * 5 + [3, 1, 1, 1, 1] * 3
    assert not series.flagged.any()


def test_absent_weekends_without_a_catch_up_are_missing(read, table):
    text = table(cases=[50, 52, 47, 55, 49, None, None] * 4)
    assert_array_equal(read(text).series["cases"].days, 1)
    assert read(text, gaps="carried").series["cases"].days.max() == 3


def test_a_holiday_is_carried_and_a_last_silence_is_missing(read, table):
    series = read(table(cases=[*STEADY[:8], 0, 101, *STEADY[:8], 0, 0])).series["cases"]
    assert_array_equal(series.value, [*STEADY[:8], 101, *STEADY[:8], nan, nan])
    assert series.days[8] == 2


def test_a_closure_is_missing_and_not_carried(read, table):
    series = read(table(cases=STEADY + [0] * 40 + STEADY)).series["cases"]
    assert_array_equal(series.value, STEADY + [nan] * 40 + STEADY)


@pytest.mark.parametrize("mean", [0.1, 0.5, 1.5])
def test_low_counts_keep_their_zeros(read, table, mean):
    for seed in range(10):
        new = np.random.default_rng(seed).poisson(mean, 100)
        assert_array_equal(read(table(cases=new)).series["cases"].value, new)


def test_an_outbreak_that_dies_out_keeps_its_last_zeros(read, table):
    new = [0, 0, 3, 26, 76, 225, 128, 68, 29, 14, 4, 1] + [0] * 20
    assert_array_equal(read(table(cases=new)).series["cases"].value, new)


def test_zero_tests_are_no_evidence_even_when_tests_are_not_wanted(read, table):
    text = table(positive_tests=[2, 0, 0, 3, 1], tests_administered=[500, 400, 0, 0, 450])
    assert_array_equal(read(text).series["tests"].value, [500, 400, nan, nan, 450])
    assert_array_equal(read(text, wanted=["positives"]).series["positives"].value, [2, 0, nan, 3, 1])


def test_recovered_is_missing_once_it_stops(read, table):
    totals = np.cumsum(STEADY)
    series = read(table(recovered=[*totals, 0, 0, 0])).series["recovered"]
    assert np.isnan(series.value[-3:]).all() and series.total == totals[-1]


def test_impossible_counts_name_their_rows(read, table):
    with pytest.raises(InputError, match=r"row 3, 4 \(2021-03-02 to 2021-03-03\): more positives than tests"):
        read(table(positives=[2, 50, 31], tests=[60, 40, 20]))
    with pytest.raises(InputError, match=r"row 3 \(2021-03-02\).*above the population of 100"):
        read(table(cases=[60, 120, 10]), population=100)
    assert read(table(tests=[200, 500, 100]), population=100).series["tests"].total == 800


def test_all_zeros_and_too_few_rows_can_be_shown_but_not_fitted(read, table):
    zeros = read(table(cases=STEADY[:9], deaths=[0] * 9))
    assert "deaths" in told(zeros, "empty")
    check_fittable(zeros, ["cases", "deaths"])
    with pytest.raises(InputError, match="from 2021-03-01 to 2021-03-09 are zero"):
        check_fittable(zeros, ["deaths"])
    with pytest.raises(InputError, match="too few rows of cases to fit: 2 usable"):
        check_fittable(read(table(cases=[5, "", 3])), ["cases"])


def test_counts_before_the_start_go_into_before_and_out_of_the_notes(read, table):
    dataset = read(table(cases=[4, "", 6, 3, 5]), start="2021-03-04")
    assert (dataset.series["cases"].before, dataset.series["cases"].total, told(dataset, "missing")) == (10, 18, "")
    with pytest.raises(InputError, match="dates run from 2021-03-01 to 2021-03-05"):
        read(table(cases=[4, "", 6, 3, 5]), end="2020-01-01")


@pytest.mark.parametrize("header", ["cases", "cum_cases"])
def test_nothing_after_the_end_affects_the_result(read, table, header):
    new = np.array(STEADY * 2)
    new[[15, 20, 21, 27, 33]] = 700, 0, 0, -200, 0
    values = list(np.cumsum(new) if header == "cum_cases" else new)
    for size in range(12, len(values)):
        end = str(np.datetime64("2021-03-01") + np.timedelta64(size - 1, "D"))
        cut = read(table(**{header: [*values, "not a number"]}), end=end)
        short = read(table(**{header: values[:size]}), name="short.csv")
        pd.testing.assert_frame_equal(to_frame(cut), to_frame(short))
        assert (cut.notes, cut.series["cases"].before) == (short.notes, short.series["cases"].before)
