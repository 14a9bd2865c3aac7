"""From what people write to instants, and back."""

import datetime as dt

import pandas as pd
import pytest
from epiband.data import InputError, read_data
from epiband.data._internal import Length


def timeline_of(header, times):
    data = read_data(pd.DataFrame({header: times, "new_cases": [5, 9, 7, 8, 6, 9]}))
    return data.timeline.from_step(int(data.series["cases"].first_day[0]) - 1, 6)


@pytest.mark.parametrize(
    ("header", "times", "written", "period", "third"),
    [
        ("date", pd.date_range("2023-12-30", periods=6), "2024-01-01", (2, 3), "2024-01-01"),
        ("date", pd.date_range("2023-12-30", periods=6), "2024", (2, 368), "2024-01-01"),
        ("day", range(1, 7), "3", (2, 3), "day 3"),
        ("year", range(2001, 2007), "2003", (2, 3), "year 2003"),
        ("year", range(2001, 2007), "2003.5", (2.5, 2.5), "year 2003"),
        ("year", range(2001, 2007), "2003-01-01", (2, 2 + 1 / 365), "year 2003"),
        ("hour", range(6, 37, 6), "12", (2, 2), "hour 18"),
        ("month", range(1, 7), "3", (2, 3), "month 3"),
        ("fortnight", range(1, 7), "3", (2, 3), "fortnight 3"),
        ("biweek", range(1, 7), "fortnight 3", (2, 3), "fortnight 3"),
    ],
)
def test_a_label_names_its_period(header, times, written, period, third):
    timeline = timeline_of(header, times)
    assert timeline.period(written, "--start") == pytest.approx(period)
    assert (
        timeline.label(3) == third and timeline.last_step(third, "--end") == timeline.first_step(third, "--start") == 3
    )


def test_what_is_not_a_time_is_refused_with_an_example():
    with pytest.raises(InputError, match=r'--start is "soon", .* such as "hour 6"'):
        timeline_of("hour", range(6, 37, 6)).at("soon", "--start")


def test_monthly_repeats_keep_their_date_where_the_month_has_it():
    timeline = timeline_of("date", pd.date_range("2024-01-01", periods=6))
    instants = timeline.repeats(timeline.at_date(dt.date(2024, 1, 31)), Length(1, "month"), 0, 100)
    assert [str(timeline.date_at(instant)) for instant in instants] == ["2024-01-31", "2024-02-29", "2024-03-31"]
