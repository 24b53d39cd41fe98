"""Files that could be misread in silence: scales, weights, sides, counts and respelled ids."""

import pyarrow as pa
import pyarrow.csv
import pytest

from linkspark.errors import InputError
from linkspark.readers import formats, lines, unusual_words, would_mend

SPELLINGS = {
    1: [
        *("1", "+1", "1.0", "1,0", "1e0", " 01", "'+1", "\uff11", "+", "Trust", "yes.", "10", ".5"),
        *("1,250.5", "9" * 400, "Ok", "Duplicate", "up-regulates quantity", "Yea", "85%"),
    ],
    -1: [
        *("-", "-1", "\u22121", "\u2013", "-0,5", "FALSE", "(1)", "2-", "-1e-9", "2", "2.0"),
        *("No match", "NON_MATCH", "not a duplicate", "Distinct", "down-regulates activity"),
    ],
    0: ["", "Unknown", "NA", "?", "NaN", "0", "-0", "0,0", "Not sure", "later", "9"],
    None: ["maybe", "1/2", "01.02.2024", "--1", "1d", "0x1", "not activated", "no idea"],
}


def column(values, name="sign"):
    return f"src;dst;{name}\n" + "".join(f"a{n};b;{value}\n" for n, value in enumerate(values))


def signs(found):
    return [sign for *_, sign in found.rows]


def test_every_spelling_of_a_sign(read):
    words = [word for listed in SPELLINGS.values() for word in listed]
    found = read(column(words), positive="ok", negative="2", no_answer=("later", 9))
    assert signs(found) == [sign for sign in (1, -1, 0) for _ in SPELLINGS[sign]]
    assert [row.cause.split('"')[1] for row in found.bad] == SPELLINGS[None]
    assert unusual_words(["no", "2", "-1", "x"], "positive") == ["no", "-1"]


@pytest.mark.parametrize(
    ("values", "shown", "options", "expected"),
    [
        ([1, 5, 3, 4], "1, 3, 4, 5", {"threshold": 3}, [-1, 1, 0, 1]),
        ([0.9, 0.1, 0, 1], "0, 0.1, 0.9, 1", {"threshold": 0.5}, [1, -1, -1, 1]),
        (["80%", "20%"], "20, 80", {"threshold": "50%"}, [1, -1]),
        ([1, 2, 0], "0, 1, 2", {"negative": 2}, [1, -1, 0]),
        ([1, 0, 2], "0, 1, 2", {"no_answer": 2}, [1, -1, 0]),
        ([1, 0, 2], "0, 1, 2", {"positive": 1, "no_answer": 2}, [1, -1, 0]),
        (list(range(1, 31)), "1, 2, 3, 4, 5, 6, 7, 8, ..., 30", {"threshold": 0}, [1] * 30),
    ],
)
@pytest.mark.parametrize("role", ["signed_edges", "labels"])
def test_a_scale_needs_its_middle(read, values, shown, options, expected, role):
    sources = [column(values)]
    if not isinstance(values[0], str):
        sources.append(
            pa.table({"src": range(len(values)), "dst": [0] * len(values), "sign": values})
        )
    for source in sources:
        with pytest.raises(InputError, match=f"(?s){shown}.*--threshold.*--negative.*--no-answer"):
            read(source, role=role)
        assert signs(read(source, role=role, **options)) == expected
        assert len(read(source, role="edges").rows) == len(values)


@pytest.mark.parametrize(
    ("values", "expected", "said"),
    [
        ([1, 1], [1, 1], ""),
        ([1, 0], [1, -1], "0 is read as negative"),
        ([1, 0, 0.5], [1, -1, 0], "0.5"),
        ([1, -1, 0, 0.5], [1, -1, 0, 1], ""),
        ([1, 0, 0, "no"], [1, 0, 0, -1], "--negative 0"),
    ],
)
def test_the_meaning_of_0_and_a_half(read, values, expected, said):
    found = read(column(values))
    assert signs(found) == expected
    assert said in found.said if said else not found.said


def test_a_threshold_for_the_edges_leaves_a_sheet_of_signs_alone(read):
    assert signs(read(column([1, -1, "+"]), role="labels", threshold=3.5)) == [1, -1, 1]
    assert signs(read(column([1, 5, "+"]), role="labels", threshold=3.5)) == [-1, 1, 1]
    assert signs(read(column([1, 1], "rating"), role="labels", threshold=3.5)) == [-1, -1]
    assert "All values" in read(column([80, 20]), threshold=0.5).said


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("weight,outcome", "0.4,activation", "0.9,inhibition"),
        ("Weight,Type,Mood", "1,Directed,1", "1,Directed,-1"),
        ("score,label", "0.2,1", "0.7,0"),
        ("weight,friendly", "3,yes", "1,no"),
        ("rating,liking", "2,+", "5,-"),
        ("weight,is_new", "2,0", "-3,1"),
        ("vote,verdict", "1,-1", "-1,1"),
        ("is_stimulation,is_inhibition", "True,False", "False,True"),
        ("type,trust,distrust", "x,1,0", "x,0,1"),
        ("pos,neg", "1,", ",1"),
    ],
)
def test_the_values_tell_the_sign_column(read, header, first, second):
    content = f"source,target,{header}\na,b,{first}\nb,c,{second}\n"
    assert signs(read(content)) == [1, -1]
    assert signs(read(pa.csv.read_csv(pa.BufferReader(content.encode())))) == [1, -1]


def test_stars_are_not_overruled_by_a_flag(read):
    content = "user,item,rating,verified\n1,1,2,true\n1,2,5,false\n"
    with pytest.raises(InputError, match="--threshold"):
        read(content)
    assert signs(read(content, threshold=3)) == [-1, 1]


@pytest.mark.parametrize(
    "top",
    [
        "% bip unweighted",
        "%%MatrixMarket matrix coordinate integer general\n2 3 3",
        "2 3 3",
        "user item sign",
        "customer_id productId vote",
        "review/userId product/productId review/score",
        "ltable.id rtable.id label",
        ":START_ID(Person) :END_ID(Film) sign:int",
    ],
)
def test_two_sides_that_are_certain(read, top):
    found = read(f"{top}\n1 1 1\n2 3 -1\n2 1 1\n")
    assert found.rows == [(1, 1, 1), (2, 3, -1), (2, 1, 1)]
    assert found.table.two_sided


@pytest.mark.parametrize(
    "top", ["3 3 3", "3 3", "user friend sign", "user_a user_b sign", "% asym signed"]
)
def test_one_side(read, top):
    found = read(f"{top}\n1 2 1\n2 3 -1\n2 1 1\n")
    assert (len(found.rows), found.table.two_sided, found.said) == (3, None, "")


@pytest.mark.parametrize(
    "content",
    ["".join(f"{n % 40},{n},-1\n" for n in range(200)), "idShop,idMall,sign\n4,5,1\n5,4,1\n"],
)
def test_two_sides_that_are_only_likely(read, content):
    assert read(content).table.two_sided is None
    assert "--two-sided" in read(content).said
    assert not read(content, two_sided=False).said


def test_columns_that_say_which_table_an_id_is_from(read):
    header = "source_dataset_l,unique_id_l,source_dataset_r,unique_id_r,clerical_match_score\n"
    assert read(header + "a,1,b,1,1\na,2,b,1,0\n").table.two_sided
    assert not read(header + "a,1,a,2,1\na,2,a,3,0\n").table.two_sided
    mixed = read(header + "a,2,b,1,0\n" * 2000 + "a,1,a,2,1\n")
    assert set(mixed.rows) == {("a:1", "a:2", 1), ("a:2", "b:1", -1)}
    assert (mixed.table.two_sided, "--one-sided" in mixed.said) == (None, True)


@pytest.mark.parametrize(
    "top",
    [
        "9 {}",
        "9 9 {}",
        "# Nodes: 9 Edges: {}",
        "% asym signed\n% {} 9 9",
        "%%MatrixMarket matrix coordinate integer general\n9 9 {}",
    ],
)
@pytest.mark.parametrize("rows", [7, 5000])
def test_a_stated_count_is_checked(read, monkeypatch, top, rows):
    monkeypatch.setattr(formats, "HEAD_BYTES", 9000)
    monkeypatch.setattr(lines, "SPLIT_BYTES", 9000)
    assert len(read(top.format(rows) + "\n" + "1 2 -1\n" * rows).rows) == rows
    with pytest.raises(InputError, match=f"declares {rows + 1:,} entries and holds {rows:,}"):
        read(top.format(rows + 1) + "\n" + "1 2 -1\n" * rows)


@pytest.mark.parametrize(
    "content", ["9,9,5\n1,2,-4\n", "5,6,2\n1,2,1\n2,3,-1\n3,4,1\n", "3,3,1\n1,2,-1\n"]
)
def test_a_first_edge_with_high_ids_is_no_count(read, content):
    assert len(read(content).rows) == content.count("\n")


@pytest.mark.parametrize(
    ("written", "read_as"),
    [
        (["12", "12.0", "-3.00"], [12, 12, -3]),
        (
            ["100000", "1e+05", "1.5e+07", "1.000000000000000000e+01"],
            [100_000, 100_000, 15_000_000, 10],
        ),
        (["7", "007", "7.0"], ["7", "007", "7"]),
        (["7", r"\N", "NULL", "NA"], [7]),
        (["7", "7.0", "7.5"], ["7", "7.0", "7.5"]),
        (["NA", "EU", "1.0"], ["NA", "EU", "1.0"]),
        (["1e5", "100000"], ["1e5", "100000"]),
        (["-0", "0", str(2**63)], ["-0", "0", str(2**63)]),
    ],
)
def test_one_node_is_not_split_and_a_missing_one_is_none(read, written, read_as):
    content = "src,dst,sign\n" + "".join(f"{node},1,1\n" for node in written)
    found = read(content)
    assert [src for src, *_ in found.rows] == read_as
    assert ["missing id" in row.cause for row in found.bad] == [True] * (
        len(written) - len(read_as)
    )
    for older in ({"rules": 1}, {"ids_as_written": True}):
        assert [src for src, *_ in read(content, **older).rows] == written


@pytest.mark.parametrize("backwards", [False, True])
def test_a_late_name_overturns_what_the_first_batches_did(read, monkeypatch, backwards):
    monkeypatch.setattr(lines, "BLOCK_BYTES", 64)
    ids = ["2.0", "NA", *map(str, range(100)), "ann"][:: -1 if backwards else 1]
    assert [
        row[0] for row in read("src,dst,sign\n" + "".join(f"{n},1,1\n" for n in ids)).rows
    ] == ids


def test_ids_that_labels_must_spell_as_the_edges_do():
    lists = (["a", "2.0"], ["NA"], ["a", "007", "2.5"], [1])
    assert [would_mend(pa.array(ids)) for ids in lists] == [True, True, False, False]


def test_the_older_rules_read_as_they_did(read):
    found = read("user,item,rating\n1,1,5\n2,1.0,0.5\n3,NA,0\n4,4,duplicate\n", rules=1)
    assert found.rows == [("1", "1", 1), ("2", "1.0", 1), ("3", "NA", 0)]
    assert (found.table.two_sided, found.said, len(found.bad)) == (None, "", 1)
    assert read("2 3 2\n1 1 1\n2 3 -1\n", rules=1).rows[0] == (2, 3, 1)
    assert read("item,user,sign\n1,2,1\n", rules=1).rows == [(1, 2, 1)]
