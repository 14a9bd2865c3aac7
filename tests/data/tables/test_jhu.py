"""JHU's layouts and tables of vintages, on small made-up files."""

import datetime as dt

import pytest
from epiband.data import InputError, ReadOptions, list_regions, list_vintages, read_data

DAYS = "1/2/20,1/3/20,1/4/20"
GLOBAL = f"""Province/State,Country/Region,Lat,Long,{DAYS}
,Denmark,0,0,0,4,9
Greenland,Denmark,0,0,0,1,1
,"Korea, South",0,0,0,2,3
,US,0,0,0,5,8
"""
COUNTIES = f"""UID,Admin2,Province_State,Country_Region,Combined_Key,Population,{DAYS}
1,Suffolk,Massachusetts,US,x,800,0,1,2
2,Essex,Massachusetts,US,x,700,0,2,4
3,Suffolk,New York,US,x,1400,0,3,7
"""
LOOKUP = """Admin2,Province_State,Country_Region,Population
,,Denmark,5000
,Greenland,Denmark,50
,,"Korea, South",9000
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.delenv("EPIBAND_DATA", raising=False)
    monkeypatch.setenv("EPIBAND_CACHE", str(tmp_path / "cache"))
    (tmp_path / "UID_ISO_FIPS_LookUp_Table.csv").write_text(LOOKUP)
    (folder := tmp_path / "series").mkdir()
    (folder / "time_series_19-covid-Confirmed.csv").write_text(GLOBAL)
    return folder


@pytest.mark.parametrize(
    ("region", "total", "population"), [("denmark", 10, 5050), ("Greenland", 1, 50), ("South Korea", 3, 9000)]
)
def test_provinces_are_summed_and_the_lookup_table_gives_the_population(folder, region, total, population):
    dataset = read_data(folder, ReadOptions(region=region))
    assert (dataset.series["cases"].total, dataset.population) == (total, population)
    assert dataset.label(dataset.series["cases"].day[-1]) == "2020-01-04"
    assert dataset.sources == (str(folder),)


@pytest.mark.parametrize(
    ("region", "total", "population"), [("US", 13, 2900), ("Massachusetts", 6, 1500), ("suffolk, new york", 7, 1400)]
)
def test_counties_add_up_to_states_and_the_nation(folder, region, total, population):
    (path := folder / "time_series_covid19_deaths_US.csv").write_text(COUNTIES)
    dataset = read_data(path, ReadOptions(region=region))
    assert (dataset.series["deaths"].total, dataset.population) == (total, population)
    assert list_regions(path) == ["Massachusetts", "New York"]
    with pytest.raises(InputError, match='"Suffolk, Massachusetts", "Suffolk, New York"'):
        read_data(path, ReadOptions(region="Suffolk"))


def test_in_a_folder_with_both_kinds_of_file_each_place_is_read_from_its_own(tmp_path):
    (tmp_path / "time_series_covid19_deaths_US.csv").write_text(COUNTIES)
    (tmp_path / "time_series_covid19_deaths_global.csv").write_text(GLOBAL)
    totals = [read_data(tmp_path, ReadOptions(region=name)).series["deaths"].total for name in ("US", "New York")]
    assert totals == [8, 7]


WIDE = """as_of,location_name,2020-03-01,2020-03-02,2020-03-03
2020-03-03,Ohio,0,4,
2020-03-10,Ohio,0,5,9
"""
LONG = """as_of,date,state,cumulative_deaths
2020-03-03,2020-03-01,Ohio,0
2020-03-03,2020-03-02,Ohio,4
2020-03-10,2020-03-02,Ohio,5
2020-03-10,2020-03-03,Ohio,9
"""


@pytest.mark.parametrize("text", [WIDE, LONG], ids=["wide", "long"])
def test_a_vintage_holds_only_what_was_known_then(read, tmp_path, text):
    name = "cumulative_deaths.csv"
    assert read(text, name, as_of="2020-03-09").series["deaths"].value.tolist() == [0, 4]
    assert read(text, name).series["deaths"].value.tolist() == [0, 5, 4]
    assert list_vintages(tmp_path / name) == [dt.date(2020, 3, 3), dt.date(2020, 3, 10)]
    with pytest.raises(InputError, match="--as-of 2020-03-03 or later"):
        read(text, name, as_of="2020-03-01")
