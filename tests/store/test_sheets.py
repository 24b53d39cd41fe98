import csv

import pyarrow as pa
import pytest

from linkspark.store.files import Location
from linkspark.store.sheets import holds_answers, unguarded, write_sheet

BLANK = 'query,src,dst,sign\n1,a,"b,c",\n2,"x\ny",é,\n'


def sheet(tmp_path, sources, targets):
    path = tmp_path / "queries.csv"
    write_sheet(
        Location.of(path), pa.table({"query": range(len(sources)), "src": sources, "dst": targets})
    )
    return path


def test_plain_ids_give_a_plain_file(tmp_path):
    content = sheet(tmp_path, [7, -8], ["007", "b"]).read_bytes()
    assert content == b"query,src,dst,sign\n0,7,007,\n1,-8,b,\n"


def test_no_questions_give_a_header(tmp_path):
    nothing = pa.array([], pa.string())
    assert sheet(tmp_path, nothing, nothing).read_bytes() == b"query,src,dst,sign\n"


def test_formulas_stay_text_and_come_back_as_they_were(tmp_path):
    ids = ["=1+1", "+a", "-a", "@a", "\ta", "\ra", "'=a", "'a", 'a"b', "a;=b", "a\nb", "é", "# a"]
    path = sheet(tmp_path, ids, ids[::-1])
    assert path.read_bytes().startswith(b"\xef\xbb\xbf")
    assert not holds_answers(path.read_bytes())
    with path.open(encoding="utf-8-sig", newline="") as stream:
        written = [row["src"] for row in csv.DictReader(stream)]
    assert not any(cell[0] in "=+-@\t\r" for cell in written)
    assert unguarded(pa.array(written)).to_pylist() == ids


@pytest.mark.parametrize(
    "content",
    [
        b"",
        BLANK.encode(),
        BLANK.encode("utf-16"),
        BLANK.encode("cp1252"),
        BLANK.replace("\n", "\r\n").encode("utf-8-sig"),
        b'sep=;\n"Query";"Src";"Dst";"Sign";\n"1";"a";"b";"";\n;;;;\n',
        b"query\tsrc\tdst\tsign\n1\ta\tb\n",
    ],
)
def test_a_sheet_that_was_only_saved_again_holds_no_answers(content):
    assert not holds_answers(content)


@pytest.mark.parametrize(
    "content",
    [
        (BLANK + "3,a,b,0").encode(),
        (BLANK + "3,a,b,-\n").encode("utf-16"),
        (BLANK + "3,a,b,,ask Ann\n").encode(),
        (BLANK + "3,a,b,;+\n").encode(),
        (BLANK + "all are positive\n").encode(),
        b"query,sign,src,dst\n1,+,a,\n",
        b"PK\x03\x04",
    ],
)
def test_anything_else_may_be_an_answer(content):
    assert holds_answers(content)


def test_context_is_no_answer_but_a_column_of_somebody_elses_may_be(tmp_path):
    rows = pa.table({"query": [1, None], "src": ["a", "b"], "dst": [1, 2], "=x": ["=1", 'a,\n"']})
    write_sheet(Location.of(path := tmp_path / "queries.csv"), rows)
    content = path.read_bytes()
    assert content.startswith(b"query,src,dst,sign,'=x\n1,a,1,,'=1\n")
    assert not holds_answers(content, ["=x"])
    assert holds_answers(content)
    assert holds_answers(content.replace(b"b,2,", b"b,2,no"), ["=x"])
