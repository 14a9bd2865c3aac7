"""However a table is saved, it reads as the clean file does, or the message says what settles it."""

import datetime as dt
import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from epiband.data import InputError, ReadOptions, list_regions, read_data, to_frame
from epiband.data._display import csv_text, to_csv
from epiband.data._options import parse_day
from numpy.testing import assert_array_equal

COUNTS = [950, 1200, 1130, 987, 1410, 1305, 1290, 1500]
DATES = [dt.date(2021, 3, 9) + dt.timedelta(n) for n in range(len(COUNTS))]


def written(header="date,cases", date=str, number=str, separator=","):
    rows = [f"{date(day)}{separator}{number(count)}" for day, count in zip(DATES, COUNTS, strict=True)]
    return "\n".join([header.replace(",", separator), *rows]) + "\n"


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


CLEAN = written()
LINES = CLEAN.splitlines()
SHEET = [["Daily report"], [], ["Date", "Cases"], *zip(DATES, COUNTS, strict=True), ["Total", sum(COUNTS)]]
FORMS = {
    "tabs": written(separator="\t"),
    "spaces": written(separator="  "),
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "a code page": ("Fälle in Köln\n" + CLEAN).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": written(number="{},0".format, separator=";"),
    "decimal points": written(number=float),
    "comma thousands": written(number='"{:,}"'.format),
    "dot thousands": written(number=lambda n: f"{n:,}".replace(",", "."), separator=";"),
    "space thousands": written(number=lambda n: f"{n:,}".replace(",", "\u202f")),
    "a title": "Cases, by date\nUpdated,2021-03-20\n\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n,\n\n"),
    "totals and notes": CLEAN + f"Total,{sum(COUNTS)}\n\nSource: health office, 2021\n",
    "an unlabelled total": CLEAN + f",{sum(COUNTS)}\n",
    "any order": "\n".join([LINES[0], *LINES[:3:-1], *LINES[1:4]]),
    **{header: written(f" DATE ,{header}") for header in ("Confirmed", "new_cases", "N_cases", "NewCases")},
    "another name for dates": written("specimen_date,cases"),
    "us dates": written(date=lambda day: f"{day.month}/{day.day}/{day:%y}"),
    "day first": written(date="{:%d/%m/%Y}".format),
    "dotted dates": written(date="{:%d.%m.%Y}".format),
    "month names": written(date='"{:%A, %B %d, %Y}"'.format),
    "short month names": written(date="{:%d-%b-%y}".format),
    "timestamps": written(date="{}T23:30:00-05:00".format),
    "compact dates": written(date="{:%Y%m%d}".format),
    "excel serials": written(date=lambda day: (day - dt.date(1899, 12, 30)).days),
    "split dates": written("year,month,day,cases", date=lambda day: f"{day.year},{day.month},{day.day}"),
    "wide": f"place,{','.join(map(str, DATES))}\nOslo,{','.join(map(str, COUNTS))}\n",
    "a row for each series": written("date,series,value", number="cases,{}".format),
    "xlsx": workbook(about=[["Made by the health office"]], data=SHEET),
}


def assert_clean(dataset):
    assert list(dataset.series) == ["cases"]
    assert_array_equal(dataset.series["cases"].value, COUNTS)
    assert_array_equal(dataset.series["cases"].day, [day.toordinal() for day in DATES])
    assert_array_equal(dataset.series["cases"].days, 1)


@pytest.mark.parametrize("form", FORMS)
def test_a_table_reads_the_same_in_every_form(read, form):
    assert_clean(read(FORMS[form]))


def test_a_frame_reads_the_same_with_dates_in_a_column_or_the_index():
    assert_clean(read_data(pd.DataFrame({"Date": DATES, "Cases": COUNTS})))
    assert_clean(read_data(pd.DataFrame({"cases": np.array(COUNTS, float)}, index=pd.to_datetime(DATES))))


@pytest.mark.parametrize(
    ("content", "message", "answer"),
    [
        (
            "date,cases\n3/4/20,7\n3/5/20,2\n",
            r'row 2: "3/4/20" could be March or April.*--date-format',
            {"date_format": "%m/%d/%y"},
        ),
        ("date;cases\n2021-03-01;1,250\n2021-03-02;1,100\n", r"row 2.*--decimal", {"decimal": "."}),
        ("date,cases,new_cases\n2021-03-01,7,2\n", "--column cases=HEADER", {"columns": {"cases": "New Cases"}}),
        ("date,town,cases\n2021-03-01,A,7\n2021-03-01,B,2\n", '"A", "B".*--region', {"region": "b"}),
        ("onset,seen,cases\n2021-03-01,2021-03-04,7\n", "--date-column", {"date_column": "seen"}),
        (workbook(north=SHEET, south=SHEET), "north.*south.*--sheet", {"sheet": "South"}),
    ],
    ids=["day order", "decimal", "two columns", "two places", "two dates", "two sheets"],
)
def test_an_ambiguity_names_the_option_that_settles_it(read, content, message, answer):
    with pytest.raises(InputError, match=message):
        read(content)
    assert read(content, **answer).series["cases"].total > 0


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("date,cases\n", "no rows"),
        ("a,b\n1,2\n", "--date-column"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text table"),
        (b"PK\x03\x04broken", "not a readable workbook"),
        (CLEAN.replace("1130", "11x0"), 'row 4, column "cases": "11x0" is not a number'),
        (CLEAN.replace("1130", "1e99"), "row 4.*above the limit"),
        (CLEAN.replace("1130", "1,130"), "row 4: there are more values than headers"),
        (CLEAN.replace("1130", '"1130'), "row 4: a quotation mark"),
        (CLEAN.replace("03-11", "03-32"), 'row 4: "2021-03-32" is not a date'),
        (CLEAN.replace("03-16", "13-16"), 'row 9: "2021-13-16" is not a date'),
        (CLEAN.replace("03-11", "03-10"), 'rows 3, 4: duplicate date "2021-03-10"'),
        (CLEAN.replace("2021-03-11", "1021-03-11"), "rows 4, 9: .* more than 40,000 days"),
        ("date,cases\n3/14/20,7\n15/3/20,2\n", "row 2.*month first.*row 3.*day first"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_a_broken_table_is_refused_with_its_row(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_files_past_the_limits_are_refused(read, monkeypatch):
    monkeypatch.setattr("epiband.data.files.grid.MAX_BYTES", 2**20)
    with pytest.raises(InputError, match="more than 1 MB"):
        read(gzip.compress(b"0" * 2**21))
    monkeypatch.setattr("epiband.data.files.grid.MAX_CELLS", 10)
    with pytest.raises(InputError, match="more than 10 cells"):
        read(CLEAN)


def test_places_match_in_any_case_and_an_unknown_one_suggests_the_nearest(read, tmp_path):
    text = "date,name,city,cases\n2021-03-01,Université Laval,Québec,7\n2021-03-01,Cégep Garneau,Québec,2\n"
    assert read(text.encode("cp1252"), region="universite LAVAL").region == "Université Laval"
    assert list_regions(tmp_path / "table.csv") == ["Cégep Garneau", "Université Laval"]
    with pytest.raises(InputError, match='Did you mean "Université Laval"'):
        read(text, region="Univrsite Lava")


def test_a_region_for_a_table_without_places_is_only_a_label_and_says_so(read):
    dataset = read(CLEAN, region="Oslo")
    assert dataset.region == "Oslo" and "no place column" in dataset.notes[0].text


def test_a_place_can_take_two_columns(read):
    rows = ["Suffolk,New York,1", "Suffolk,Massachusetts,2", "Essex,New York,3", "Essex,Massachusetts,4"]
    text = "date,county,state,cases\n" + "\n".join(f"2021-03-01,{row}" for row in rows)
    assert read(text, region="Suffolk, Massachusetts").series["cases"].total == 2


def test_rates_and_repeated_grand_totals_are_not_taken_for_series(read, table):
    text = table(
        total_tests=[90, 70, 80], positive_tests=[3, 1, 2], cumulative_cases=[6] * 3, tests_per_1000=[9.0, 7.0, 8.0]
    )
    assert {name: series.total for name, series in read(text).series.items()} == {"positives": 6, "tests": 240}


def test_a_fault_in_a_column_that_is_not_wanted_stops_nothing(read, table):
    text = table(positives=[3, 1, 2], tests=[90, "oops", 80], deaths=["x", 0, 0])
    assert list(read(text, wanted=["positives", "recovered"]).series) == ["positives"]


def test_levels_are_taken_as_written(read):
    prey = read("day,Prey Count\n0,1.5\n1,-2\n4,900.125\n", wanted=["prey_count"], levels=["prey_count"])
    series = prey.series["prey_count"]
    assert not prey.dated and series.level
    assert_array_equal(series.value, [1.5, -2, np.nan, np.nan, 900.125])
    assert_array_equal(series.days, 1)


def test_without_a_standard_series_every_numeric_column_is_read(read):
    dataset = read("day,In bed,remark,simulated,population\n1,3,ok,true,763\n2,8,,true,763\n3,5,,true,763\n")
    assert (list(dataset.series), dataset.simulated, dataset.population) == (["in_bed"], True, 763)


def test_sources_combine_but_may_not_compete():
    cases, deaths = (pd.DataFrame({"date": DATES, name: COUNTS}) for name in ("cases", "deaths"))
    assert list(read_data([cases, deaths]).series) == ["cases", "deaths"]
    with pytest.raises(InputError, match="both have cases"):
        read_data([cases, cases])


def test_a_changed_file_is_read_again(read):
    assert read(CLEAN).series["cases"].value[0] == 950
    assert read(CLEAN.replace("950", "9510")).series["cases"].value[0] == 9510


def test_printed_rows_read_back_unchanged(read, table):
    dataset = read(table(step=7, cases=[40, "<5", "", 31, 12], deaths=[0, 2, 1, 0, 1]))
    assert to_csv(dataset).splitlines()[:3] == [
        "date,series,value,days",
        "2021-03-01,cases,40,7",
        "2021-03-08,cases,<5,7",
    ]
    pd.testing.assert_frame_equal(to_frame(read(to_csv(dataset), name="again.csv")), to_frame(dataset))


def test_days_and_options_are_checked_by_name():
    assert parse_day("2021-03-09", True, "--start") == DATES[0].toordinal()
    assert parse_day(14, False, "--start") == 14
    assert ReadOptions(end=pd.Timestamp("2021-03-09")).end == "2021-03-09"
    with pytest.raises(InputError, match="--origin"):
        parse_day("3/9/21", True, "--origin")
    with pytest.raises(InputError, match="--population"):
        ReadOptions(population=float("nan"))


def test_text_that_a_spreadsheet_would_run_is_quoted():
    assert [csv_text(text) for text in ("=1+1", " @x", "-2", "Oslo")] == ["'=1+1", "' @x", "'-2", "Oslo"]


def test_a_series_beside_its_own_running_total_is_read_from_the_counts():
    table = pd.DataFrame(
        {"day": [1, 2, 3], "cases": [5, 2, 4], "cumulative_cases": [5, 7, 11], "infections": [9, 8, 7]}
    )
    assert list(read_data(table).series["cases"].value) == [5, 2, 4]


@pytest.mark.parametrize(
    ("header", "named"), [("deahts", True), ("New Daeths", True), ("notes", False), ("death rate", False)]
)
def test_a_header_that_looks_like_a_misspelt_series_is_named(header, named):
    data = read_data(pd.DataFrame({"day": [1, 2, 3], "cases": [5, 2, 4], header: [0, 1, 0]}))
    assert list(data.series) == ["cases"]
    assert any(header in note.text and "--column deaths=" in note.text for note in data.notes) == named
