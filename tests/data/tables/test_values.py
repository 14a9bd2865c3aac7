"""`--table`: which column holds the values, and which way round a matrix is. Every number is invented."""

import gzip

import numpy as np
import pandas as pd
import pytest
from epiband.data import InputError
from epiband.models import load_model, parse_model
from epiband.workflows.preparation.setup import FitSetup
from epiband.workflows.preparation.without_data import stated_model

GROUPS = ["child", "adult", "senior"]
CONTACTS = np.array([[8, 4, 0.5], [1, 7, 0.8], [0.5, 3, 2]])


@pytest.fixture
def read(cases, tmp_path):
    """The people, the contacts and the notes, from a case's name or from a file's text."""

    def path(name, given):
        if isinstance(given, str) and "\n" in given:
            (tmp_path / f"{name}.csv").write_text(given)
            return tmp_path / f"{name}.csv"
        return cases / "tables" / given if isinstance(given, str) else given

    def run(N="pop-year.csv", contacts="contacts.csv", **columns):
        tables = {"N": path("N", N), "contacts": path("contacts", contacts)}
        model, notes = stated_model(
            load_model("seir-ages"), values={}, population=None, tables=tables, table_columns=columns
        )
        people = [model.parameters[name].value for name in model.strata.names("N")]
        return people, model.strata.matrices["contacts"].values, " ".join(note.text for note in notes)

    return run


@pytest.mark.parametrize(
    ("table", "column"),
    [
        ("pop-sexes.csv", "total"),
        ("pop-percent.csv", "population"),
        ("pop-year.csv", "population"),
        ("age,size,year\nchild,100000,2021\nadult,400000,2021\nsenior,100000,2021", "size"),
        ("female,male,total,age\n49000,51000,100000,child\n2e5,2e5,4e5,adult\n55000,45000,1e5,senior", "total"),
        ("size,age\n100000,child\n400000,adult\n100000,senior", "size"),
        ("age,n,population\nchild,30,100000\nadult,90,400000\nsenior,20,100000", "population"),
    ],
)
def test_the_values_are_in_the_column_that_is_named_or_is_the_only_one(read, table, column):
    people, _, notes = read(N=table)
    assert people == [100_000, 400_000, 100_000] and f'N: read from the column "{column}"' in notes


def test_where_two_columns_could_hold_them_the_user_is_asked_and_can_answer(cases, tmp_path):
    (tmp_path / "N.csv").write_text("age,male,female\nchild,51,49\nadult,200,201\nsenior,45,55")
    counts = pd.DataFrame(
        [(day, age, 5 + day % 3) for day in range(1, 9) for age in GROUPS], columns=["day", "age", "new_cases"]
    )
    given = {"by": "age", "tables": {"N": tmp_path / "N.csv", "contacts": cases / "tables/contacts.csv"}}
    with pytest.raises(InputError, match=r'could be in "male" or "female".*--table-column "N=male"'):
        FitSetup.of(counts, "seir-ages", **given)
    job = FitSetup.of(counts, "seir-ages", **given, table_columns={"N": "female"}).prepared(None)
    assert job.problem.fixed["N[child]"] == 49 and "--table-column N=female" in job.provenance.command
    assert any('N: read from the column "female"' in note.text for note in job.problem.data.notes)


def long(first, second, swapped=False):
    rows = [(one, other, CONTACTS[i, j]) for i, one in enumerate(GROUPS) for j, other in enumerate(GROUPS)]
    table = pd.DataFrame(rows, columns=[first, second, "contacts"])
    return table[[second, first, "contacts"]] if swapped else table


@pytest.mark.parametrize(
    "table",
    [
        *("matrix-mean-sd.csv", "matrix-r.txt", "matrix-total.csv", "matrix-no-row-labels.csv", "matrix-bare.csv"),
        '"","child","adult","senior"\n"child",8,4,0.5\n"adult",1,7,0.8\n"senior",0.5,3,2',
        '"","V1","V2","V3"\n"1",8,4,0.5\n"2",1,7,0.8\n"3",0.5,3,2',
        '"V1" "V2" "V3"\n"1" 8 4 0.5\n"2" 1 7 0.8\n"3" 0.5 3 2',
        "V1,V2,V3\n8,4,0.5\n1,7,0.8\n0.5,3,2",
        "age,senior,child,adult,Sum\nadult,0.8,1,7,8.8\nchild,0.5,8,4,12.5\nsenior,2,0.5,3,5.5\nSum,3.3,9.5,14,26.8",
        "senior,adult,child,age,source\n0.5,4,8,child,x\n0.8,7,1,adult,x\n2,3,0.5,senior,x",
        "senior,adult,child\n2,3,0.5\n0.8,7,1\n0.5,4,8",
        pd.DataFrame(CONTACTS),
        pd.DataFrame(CONTACTS, index=GROUPS, columns=GROUPS),
        long("age", "with"),
        long("age", "with", swapped=True),
        long("age_group", "contact_age_group", swapped=True),
        long("age_contactor", "age_contactee", swapped=True),
        long("from", "to", swapped=True),
    ],
    ids=lambda table: None if isinstance(table, str) else "-".join(map(str, table.columns)),
)
def test_every_form_of_a_matrix_is_the_same_matrix(read, table):
    _, matrix, notes = read(contacts=table)
    np.testing.assert_array_equal(matrix, CONTACTS)
    assert "contacts: read from" in notes and "transposed" not in notes


@pytest.mark.parametrize(
    "save",
    [
        np.savetxt,
        lambda path, matrix: np.savetxt(path, matrix, delimiter=",", header="child,adult,senior"),
        lambda path, matrix: np.savetxt(path, matrix, fmt="%g", header="child adult senior"),
        lambda path, matrix: np.savetxt(path, matrix, fmt="%8.2f", header="Contacts a day, from a survey of 2008"),
        np.save,
    ],
)
def test_a_matrix_is_read_as_numpy_writes_it(read, save, tmp_path):
    save(tmp_path / "m.npy", CONTACTS)
    np.testing.assert_array_equal(read(contacts=tmp_path / "m.npy")[1], CONTACTS)


def test_a_bare_matrix_that_is_symmetric_keeps_its_first_row_and_says_what_order_it_took(read):
    _, matrix, notes = read(contacts="8,4,1\n4,7,2\n1,2,3")
    assert matrix.tolist() == [[8, 4, 1], [4, 7, 2], [1, 2, 3]]
    assert "taken in the order of pop-year.csv (--table N): child, adult, senior" in notes


def test_rs_headers_for_ages_are_matched_and_an_open_order_is_asked_about(read):
    people = "age,N\n5-14,2\n0-4,1\n15+,3"
    assert (
        read(people, '"","X0.4","X5.14","X15."\n"0-4",8,4,0.5\n"5-14",1,7,0.8\n"15+",0.5,3,2')[1].tolist()
        == CONTACTS.tolist()
    )
    with pytest.raises(InputError, match="leaves their order open. Add a header row to it, such as 0-4,5-14,15"):  # noqa: RUF043
        read(people, "matrix-bare.csv")


def test_labels_whose_headers_say_nothing_go_by_position_and_reciprocity_is_checked(read):
    _, matrix, notes = read(contacts=long("a", "b", swapped=True))
    np.testing.assert_array_equal(matrix, CONTACTS.T)
    assert 'with "b" as the matrix\'s row and "a" as its column' in notes and "looks transposed" in notes


def test_two_dimensions_with_the_same_labels_are_told_apart_by_their_headers():
    model = parse_model("""
        strata = { shot = ["no", "yes"], mask = ["no", "yes"] }
        compartments.S = 1
        parameters.risk = { by = ["shot", "mask"], value = 1 }
        flows.out = { from = "S", rate = "risk * S" }
    """)
    table = pd.DataFrame({"mask": ["no", "no", "yes", "yes"], "shot": ["no", "yes"] * 2, "risk": [1, 2, 3, 4]})
    tabled, _ = stated_model(model, values={}, population=None, tables={"risk": table}, table_columns={})
    assert tabled.parameters["risk[yes,no]"].value == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (("1," * 2999 + "1\n") * 3000, "row 1 has more than 500 columns"),
        (("x," * 199 + "x\n") * 200, "199 labels of age, and 120 is the limit"),
        ("a,b,c\n" * 1_100_000, "more than 1,000,000 lines"),
        ("a,b,c\n" + "".join(f"x{k},x,1\n" for k in range(500)), "500 labels of age"),
    ],
    ids=["wide", "square", "long", "labels"],
)
def test_sizes_are_checked_before_any_number_is_parsed(read, text, message, tmp_path):
    (tmp_path / "m.csv.gz").write_bytes(gzip.compress(text.encode(), 1))
    with pytest.raises(InputError, match=message):
        read(contacts=tmp_path / "m.csv.gz")


def test_a_square_whose_labels_differ_names_them(read):
    with pytest.raises(InputError, match=r'is not square.*"kid".*"child"'):
        read(contacts="age,child,adult,senior\nkid,8,4,0.5\nadult,1,7,0.8\nsenior,0.5,3,2")
