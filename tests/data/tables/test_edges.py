import pytest
from epiband.data import InputError
from epiband.data.tables.edges import read_edges


def test_people_are_numbered_as_they_appear_whatever_the_encoding(tmp_path):
    path = tmp_path / "edges.csv"
    path.write_text("Contacts\n\nType;From;To\nFriend;Zoë;NA\nfamily;007;Zoë\n", encoding="utf-16")
    edges = read_edges(path)
    assert (edges.people, edges.rows.tolist()) == (3, [[0, 1, 1], [2, 0, 0]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "needs the columns"),
        ("a,b,friend\n", "needs the columns"),
        ("source,target,type\n", "no contacts"),
        ("source,target,type\na,b,friend\n\na,,friend\n", "row 4: a contact needs two"),
        ("source,target,type\na,b,{foe}\n", 'row 2: the type "{foe}"'),
        ("source,target,type\na,a,friend\n", 'row 2: "a" is in contact with themselves'),
    ],
)
def test_a_faulty_edge_list_is_refused_by_row(tmp_path, text, message):
    (tmp_path / "edges.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_edges(tmp_path / "edges.csv")
