"""Tables in the shapes that their publishers give them. Every number here is invented."""

import datetime as dt
import io
import shlex

import numpy as np
import pandas as pd
import pytest
from epiband.data import InputError, ReadOptions, read_data, to_frame
from epiband.workflows.cli._data import app
from numpy.testing import assert_array_equal
from typer.testing import CliRunner

nan = np.nan


@pytest.fixture
def show(cases):
    """`epiband data show --csv` on a case: its rows by series, and its notes."""

    def run(name, options=""):
        done = CliRunner().invoke(
            app, ["show", str(cases / f"files/{name}.csv"), "--csv", *shlex.split(options)], catch_exceptions=False
        )
        return dict(list(pd.read_csv(io.StringIO(done.stdout)).groupby("series"))), done.stderr

    return run


def said(dataset):
    return " ".join(note.text for note in dataset.notes)


def ends(dataset, name="cases"):
    return [dataset.label(day) for day in dataset.series[name].day]


def test_early_totals_are_known_by_the_rows_after_the_end(cases):
    dataset = read_data(cases / "files/early-totals.csv", ReadOptions(region="Northland", end="2020-03-22"))
    assert {name: series.total for name, series in dataset.series.items()} == {"cases": 340, "deaths": 2}
    assert "cases: running totals" in said(dataset)


@pytest.mark.parametrize(
    ("name", "options", "system", "weeks", "first", "last"),
    [
        ("year-and-week", "--column cases=ILITOTAL", "MMWR", 14, ("2024-11-16", 610), ("2025-02-15", 1930)),
        ("week-of-year", "--region aa", "ISO", 8, ("2021-12-12", 4), ("2022-01-30", 3)),
        ("weeks-or-months", "", "ISO", 8, ("2022-01-09", 410), ("2022-02-27", 300)),
        ("year-week", "", "ISO", 6, ("2022-03-13", 410), ("2022-04-17", 480)),
        ("year-week", "--weeks mmwr", "MMWR", 6, ("2022-03-12", 410), ("2022-04-16", 480)),
        ("epiweek", "", "MMWR", 33, ("2023-10-07", 20), ("2024-05-18", 22)),
        ("mmwr-53", "", "MMWR", 14, ("2025-11-29", 115), ("2026-02-28", 597)),
        ("week-start", "", "starts", 6, ("2025-01-11", 3), ("2025-02-15", 6)),
    ],
)
def test_weeks_end_on_the_right_days(show, cases, name, options, system, weeks, first, last):
    series, notes = show(name, options)
    rows = series["cases"]
    assert list(rows.days) == [7] * weeks
    assert [tuple(rows.iloc[index][["date", "value"]]) for index in (0, -1)] == [first, last]
    assert list(rows.value) == [
        int(line.split(",")[-1]) for line in (cases / f"files/{name}.csv").read_text().split()[-weeks:]
    ]
    assert system in notes


@pytest.mark.parametrize(
    ("name", "options", "values", "note"),
    [
        (
            "absent-days",
            '--column "cases=Daily cases"',
            [1, 1, 0, 0, 2, 1, 3, 2, 0, 4, 3, 5],
            "0 on 2015-09-08 to 2015-09-09, 2015-09-14",
        ),
        ("line-list", "--line-list", [1, 0, 2, 3, 0, 1], 'counted by "date_of_onset"'),
        ("by-age", "--region Dale --sum Age", [7, 7, 9, 10, 5], "added up over Age"),
        (
            "two-area-types",
            '--region Dale --where "Area type=Upper tier local authority"',
            [4, 7, 3, 6, 2],
            "new counts",
        ),
        ("new-and-cumulative", "", [5, 8, 4, 9, 7, 6], 'agrees with "Cumulative_deaths"'),
        ("unusual-place-header", "--region Northland", [5, 8, 4, 9, 7], 'in the column "countriesAndTerritories"'),
        ("percentages", '--column "cases=% WEIGHTED ILI"', [2.41, 2.55, 2.38, 3.02, 2.97, 3.66], "warning: cases:"),
    ],
)
def test_a_case_gives_its_values_and_its_note(show, name, options, values, note):
    series, notes = show(name, options)
    assert list(series["cases"].value) == values
    assert note in notes and "no place column" not in notes


def test_cleaning_does_no_harm_to_an_outbreak_that_ends_or_comes_all_at_once(cases):
    for name in ("outbreak-ends", "point-source"):
        series = read_data(cases / f"files/{name}.csv").series["cases"]
        assert list(series.value) == list(pd.read_csv(cases / f"files/{name}.csv").cases)
        assert series.usable.all()


def test_the_other_cases(cases):
    def read(name, **options):
        return read_data(cases / f"files/{name}.csv", ReadOptions(**options))

    bad = read("one-bad-day")
    assert [bad.label(day) for series in bad.series.values() for day in series.day[~series.usable]] == [
        "2020-08-12"
    ] * 2
    assert "2020-08-12 is set aside" in said(bad)
    assert read("new-and-cumulative").series["deaths"].total == 4
    assert [series.total for series in read("place-codes", region="Northland").series.values()] == [243]
    assert read("unusual-place-header", region="Northland").population == 90_000
    assert ends(read("line-list", line_list=True))[0] == "2024-03-01"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("by-age", r'differ in "Age".*--where "Age=0-14".*--sum "Age"'),
        ("two-area-types", '--where "Area type=Upper tier local authority"'),
        ("unusual-place-header", '--place-column "countriesAndTerritories"'),
        ("line-list", "--line-list"),
    ],
)
def test_without_its_option_a_case_names_it(cases, name, message):
    with pytest.raises(InputError, match=message):
        read_data(cases / f"files/{name}.csv")


def test_other_places_settle_a_place_with_too_little_and_thin_evidence_settles_nothing(read):
    days = pd.date_range("2020-03-01", periods=30)
    large = pd.DataFrame({"date": days, "state": "Large", "cases": np.cumsum(np.random.default_rng(0).poisson(3, 30))})
    small = pd.DataFrame({"date": days[-4:], "state": "Small", "cases": [1, 4, 9, 30]})
    both = pd.concat([large, small])
    assert read_data(both, ReadOptions(region="Small")).series["cases"].total == 30
    both = pd.concat([large.assign(cases=np.diff(large.cases, prepend=0)), small])
    assert read_data(both, ReadOptions(region="Small")).series["cases"].total == 44
    with pytest.raises(InputError, match="--cumulative cases or --incident cases"):
        read_data(small.assign(deaths=[0, 0, 1, 2]))


def test_new_and_cumulative_columns_settle_each_other_only_if_they_agree(read, table):
    dataset = read(table(cases=[1, 4, 9, 30], total_cases=[11, 15, 24, 54]))
    assert (dataset.series["cases"].before, dataset.series["cases"].total) == (10, 54)
    with pytest.raises(InputError, match="--column cases=HEADER"):
        read(table(cases=[1, 4, 9, 30], total_cases=[11, 19, 20, 54]))


@pytest.mark.parametrize(
    ("header", "labels", "first"),
    [
        ("week", ["2020-52", "2020-53", "2021-01"], "2020-12-27"),
        ("date", ["2020-52", "2020-53", "2021-01"], "2020-12-27"),
        ("iso_week", ["202052", "202053", "202101"], "2020-12-27"),
        ("period", ["2020w52", "2020w53", "2021w1"], "2020-12-27"),
        ("MMWR Week", ["2020-W52", "2020-W53", "2021-W01"], "2020-12-26"),
        ("week", ["2014-W52", "2014-W53", "2015-W01"], "2014-12-27"),
        ("season,week", ["2020-21,52", "2020-21,53", "2020-21,1"], "2020-12-27"),
        ("week,Season", ["1,2020/2021", "52,2020/2021", "53,2020/2021"], "2020-12-27"),
        ("MMWR Year,MMWR Week", ["2020,52", "2020,53", "2021,1"], "2020-12-26"),
        (
            "Year,Week,SDATE,EDATE",
            ["2020,52,2020-12-21,2020-12-27", "2020,53,2020-12-28,2021-01-03", "2021,1,2021-01-04,2021-01-10"],
            "2020-12-27",
        ),
        ("SDATE", ["2020-12-21", "2020-12-28", "2021-01-04"], "2020-12-27"),
        (
            "MMWR_WEEKSTARTDATE,ISO_WEEKSTARTDATE",
            ["2020-12-20,2020-12-21", "2020-12-27,2020-12-28", "2021-01-03,2021-01-04"],
            "2020-12-27",
        ),
        ("release_date,epiweek", ["2021-03-05,202052", "2021-03-05,202053", "2021-03-05,202101"], "2020-12-26"),
    ],
)
def test_three_weeks_over_new_year_in_every_spelling(read, header, labels, first):
    dataset = read("\n".join([f"{header},new_cases", *(f"{label},5" for label in labels)]))
    assert ends(dataset) == [str(dt.date.fromisoformat(first) + dt.timedelta(7 * n)) for n in range(3)]
    assert_array_equal(dataset.series["cases"].days, 7)


def test_weeks_as_headers_and_a_season_without_years(read):
    wide = read("place," + ",".join(f"2021-{week}" for week in range(10, 15)) + "\nOslo,9,2,7,1,4\n")
    assert ends(wide) == ["2021-03-14", "2021-03-21", "2021-03-28", "2021-04-04", "2021-04-11"]
    assert list(read("week,new_cases\n51,3\n52,9\n1,20\n2,8\n").series["cases"].value) == [3, 9, 20, 8]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("iso_week,new_cases\n2021-W52,4\n2021-W53,5\n2022-W01,5\n", 'row 3: "2021-W53" is not a week of its year'),
        ("date,new_cases\n202101,4\n202102,5\n", "--weeks iso"),
    ],
)
def test_a_week_that_is_unclear_or_does_not_exist_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("date", ["2020-12", "2021-01", "2021-02"]),
        ("month", ["202012", "202101", "202102"]),
        ("year,month", ["2020,12", "2021,1", "2021,2"]),
        ("year,month", ["2020,Dec", "2021,Jan", "2021,Feb"]),
        ("date", ["2020-12-01", "2021-01-01", "2021-02-01"]),
    ],
)
def test_months_cover_their_own_days(read, header, labels):
    dataset = read("\n".join([f"{header},new_cases", *(f"{label},5" for label in labels)]))
    assert ends(dataset) == ["2020-12-31", "2021-01-31", "2021-02-28"]
    assert list(dataset.series["cases"].days) == [31, 31, 28]


LINE_LIST = """id,name,age,sex,county,onset,reported
1,Zed Secret,34,f,Dale,,2024-03-09
2,Yan Secret,61,m,Dale,2024-03-01,2024-03-04
3,Xi Secret,8,m,Vale,2024-03-03,2024-03-04
4,Wu Secret,27,f,Dale,2024-03-03,2024-03-05
5,Vo Secret,45,f,,unknown,2024-03-09
6,Ur Secret,50,f,Vale,2024-03-05,2024-03-09
"""


def test_a_line_list_is_counted_by_the_chosen_date_and_only_counts_go_further(read):
    with pytest.raises(InputError, match=r'"onset", "reported".*--date-column'):
        read(LINE_LIST, line_list=True)
    with pytest.raises(InputError, match="--line-list"):
        read(LINE_LIST)
    dataset = read(LINE_LIST, line_list=True, date_column="onset")
    assert list(dataset.series["cases"].value) == [1, 0, 2, 0, 1]
    assert "2 of 6 rows have no date" in said(dataset) and "row 2, 6" in said(dataset)
    assert "Secret" not in repr(dataset)
    for options, values in (
        ({"region": "Dale"}, [1, 0, 1, 0, 0]),
        ({"where": {"sex": "m"}, "end": "2024-03-02"}, [1, 0]),
    ):
        assert list(read(LINE_LIST, line_list=True, date_column="onset", **options).series["cases"].value) == values
    assert list(
        read("date\n2024-03-01\n2024-03-01\n2024-03-03\n", line_list=True, wanted=["ill"]).series["ill"].value
    ) == [2, 0, 1]


def test_a_case_with_a_mistyped_year_is_a_doubt(read):
    dates = ["2024-03-01"] * 20 + ["2024-03-02", "2042-03-03"]
    assert "2042-03-03" in read("\n".join(["onset", *dates]), line_list=True).doubts[0]


def by_age(*labels, rows=((2, 5), (9, 4), (1, 8), (4, 1))):
    lines = [
        f"2020-06-0{day + 1},{label},{count}"
        for day, parts in enumerate(rows)
        for label, count in zip(labels, (*parts, sum(parts)), strict=False)
        if count is not None
    ]
    return "\n".join(["date,age,new_cases", *lines])


@pytest.mark.parametrize("total", ["00+", "All ages", "Total", "everyone"])
def test_a_total_among_the_parts_is_not_counted_twice(read, total):
    dataset = read(by_age("0-14", "15+", total), sum=["age"])
    assert list(dataset.series["cases"].value) == [7, 13, 9, 5]
    assert f'"{total}" is their total' in said(dataset)
    assert list(
        read(by_age("0-14", "15+", total), sum="age", where={"age": ["0-14", "15+"]}).series["cases"].value
    ) == [7, 13, 9, 5]


def test_a_part_without_a_row_adds_nothing_new(read):
    text = by_age("young", "old").replace("2020-06-02,old,4\n", "")
    assert list(read(text, sum="age").series["cases"].value) == [7, 9, 9, 5]
    totals = by_age("young", "old", rows=((2, 5), (9, 5), (10, 8), (14, 9))).replace("2020-06-02,old,5\n", "")
    assert_array_equal(read(totals, sum="age", cumulative="cases").series["cases"].value, [nan, 7, 4, 5])


def test_sums_over_vintages_places_and_wide_tables(read):
    table = pd.read_csv(io.StringIO(by_age("young", "old")))
    revised = pd.concat([table.assign(as_of="2020-06-05"), table[:1].assign(as_of="2020-06-09", new_cases=20)])
    assert list(read_data(revised, ReadOptions(sum="age")).series["cases"].value) == [25, 13, 9, 5]
    assert read_data(table.rename(columns={"age": "state"}), ReadOptions(sum="state")).series["cases"].total == 34
    wide = pd.read_csv(io.StringIO(by_age("young", "old", "all"))).pivot(
        index="age", columns="date", values="new_cases"
    )
    assert list(read_data(wide, ReadOptions(sum="age", incident="cases")).series["cases"].value) == [7, 13, 9, 5]


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        (("0-59", "15-19"), {"sum": "age"}, '"0-59" and "15-19" overlap'),
        (("young", "old"), {"sum": "ages"}, 'no column "ages" for --sum.*"age"'),
        (("young", "old"), {"where": {"age": "yong"}}, 'Did you mean "young"'),
        (("young", "young"), {"sum": "age"}, "duplicate date"),
    ],
)
def test_rows_that_cannot_be_chosen_or_added_are_refused(read, labels, options, message):
    with pytest.raises(InputError, match=message):
        read(by_age(*labels), **options)


def test_gaps_zero_fills_absent_rows_to_the_tables_end_but_not_blank_cells(read):
    text = "date,town,new_cases\n2021-03-01,A,40\n2021-03-04,A,50\n2021-03-05,A,\n2021-03-08,A,45\n2021-03-10,B,1\n"
    assert_array_equal(read(text, region="A", gaps="zero").series["cases"].value, [40, 0, 0, 50, nan, 0, 0, 45, 0, 0])
    assert_array_equal(
        read("date,cum_cases\n2021-03-01,0\n2021-03-04,5\n", gaps="zero").series["cases"].value, [0, 0, 0, 5]
    )
    assert_array_equal(read("week,new_cases\n2021-W01,3\n2021-W03,5\n", gaps="zero").series["cases"].value, [3, 0, 5])


@pytest.mark.parametrize(
    ("step", "before", "true"),
    [
        (7, [3, 30, 90, 40, 12], True),
        (1, [5, 9, 7, 8], True),
        (1, [50, 48, 55, 52], False),
        (7, [300, 280, 310], False),
    ],
)
def test_zeros_at_the_end_are_true_unless_large_steady_counts_just_stop(read, table, step, before, true):
    series = read(table(step, new_cases=before + [0] * 12)).series["cases"]
    assert_array_equal(series.value[len(before) :], [0 if true else nan] * 12)


def test_one_impossible_day_is_set_aside(read, table):
    dataset = read(table(new_cases=[20, 50000, 10, 15]), population=1000)
    assert list(dataset.series["cases"].usable) == [True, False, True, True] and "set aside" in said(dataset)
    assert_array_equal(read(table(new_cases=[2, -9999, 1, 5])).series["cases"].value, [2, nan, 1, 5])


@pytest.mark.parametrize(
    "header",
    [
        "admissions",
        "Hospitalizations",
        "new_hospitalisations",
        "newAdmissions",
        "hospitalizedIncrease",
        "wk inc flu hosp",
    ],
)
def test_admissions_are_a_standard_series(read, table, header):
    assert list(read(table(**{header: [90, 20, 70, 10], "hospitalized": [5, 6, 4, 2]})).series) == ["admissions"]


def test_a_lone_value_column_serves_one_series_but_not_two(cases):
    file = cases / "files/place-codes.csv"
    assert read_data(file, wanted=["in_bed"]).series["in_bed"].total == 243
    assert read_data(file, wanted=["cases", "deaths"]).series == {}


def test_a_percentage_says_what_to_do(read, table):
    with pytest.raises(InputError, match=r'"2.4%" is a percentage'):
        read(table(cases=["2.4%", "3%"]))
    assert "not counts" in read(table(cases_per_100k=[2.4, 3.1]), wanted=["cases"]).near_misses


def test_parquet_is_read_as_the_hubs_publish_it(tmp_path):
    dates = [dt.date(2024, 1, 6) + dt.timedelta(7 * n) for n in range(4)]
    table = pd.DataFrame(
        {"target_end_date": dates * 2, "target": "wk inc flu hosp", "location": ["01"] * 4 + ["US"] * 4}
    )
    table.assign(observation=[31.0, 79, None, 12] * 2).to_parquet(tmp_path / "hub.parquet")
    frame = to_frame(read_data(tmp_path / "hub.parquet", ReadOptions(region="01")))
    assert (set(frame.series), list(frame.date)) == ({"admissions"}, [str(date) for date in dates])
    assert_array_equal(frame.value, [31, 79, nan, 12])
    (tmp_path / "cut.parquet").write_bytes((tmp_path / "hub.parquet").read_bytes()[:500])
    with pytest.raises(InputError, match="not a readable Parquet file"):
        read_data(tmp_path / "cut.parquet")


def test_the_plot_marks_each_change_and_replaces_no_file(epiband, table, tmp_path):
    from epiband.results.figures.data import data_figure

    counts = [52, 47, 55, 49, 58, 0, 101, 53, 46, 900, 50, "", 54, 45, 56, -20, 49, 51]
    (tmp_path / "t.csv").write_text(table(new_cases=counts))
    marks = {line.get_label(): line.get_xdata() for line in data_figure(read_data(tmp_path / "t.csv")).axes[0].lines}
    first = (dt.date(2021, 3, 1) - dt.date(1970, 1, 1)).days
    expected = {"carried into the next report": 5, "backlog, not fitted": 9, "missing": 11, "total fell": 15}
    assert {label: int(days[0]) - first for label, days in marks.items()} == expected
    epiband("data", "show", "t.csv", "--plot", "t.png", cwd=tmp_path)
    assert (tmp_path / "t.png").read_bytes().startswith(b"\x89PNG")
    assert "--force" in epiband("data", "show", "t.csv", "--plot", "t.png", cwd=tmp_path, code=2).stderr


def test_a_schedule_of_doses_is_not_taken_for_a_total_that_stalls(read, table):
    assert read(table(doses=[700] * 20)).series["doses"].total == 14_000
    with pytest.raises(InputError, match="--incident doses"):
        read(table(doses=[100] * 10 + [300] * 10 + [700] * 10 + [900] * 10))


def test_spellings_that_a_spreadsheet_or_a_typist_gives(read, table):
    assert list(read(table(POSITIVEINCREASE=[3, 1], TOTALTESTRESULTSINCREASE=[90, 70])).series) == [
        "positives",
        "tests",
    ]
    assert ends(read("epiweek,new_cases\n202340.0,4\n202341.0,5\n")) == ["2023-10-07", "2023-10-14"]
    assert ends(read("mmwr_week_start,new_cases\n45662,4\n45669,5\n")) == ["2025-01-11", "2025-01-18"]
    assert read(table(land=["Dale", "DALE", "Vale"], new_cases=[1, 2, 4]), region="dale").series["cases"].total == 3
