import csv

import pyarrow as pa
import pytest

from linkspark.labelling.sheet import could_be_rewritten, holds_answers, write_sheet
from linkspark.readers import ReadOptions, open_table
from linkspark.store.files import Location

BLANK = 'query,src,dst,sign\n1,a,"b,c",\n2,"x\ny",é,\n'


def sheet(tmp_path, sources, targets):
    path = tmp_path / "queries.csv"
    write_sheet(path, pa.table({"query": range(len(sources)), "src": sources, "dst": targets}))
    return path


def test_plain_ids_give_a_plain_file(tmp_path):
    content = sheet(tmp_path, [7, -8], ["007", "b"]).read_bytes()
    assert content == b"query,src,dst,sign\n0,7,007,\n1,-8,b,\n"


def test_no_questions_give_a_header(tmp_path):
    nothing = pa.array([], pa.string())
    assert sheet(tmp_path, nothing, nothing).read_bytes() == b"query,src,dst,sign\n"


def test_formulas_stay_text_and_come_back_as_they_were(spark, tmp_path):
    ids = ["=1+1", "+a", "-a", "@a", "\ta", "\ra", "'=a", "'a", 'a"b', "a;=b", "a\nb", "é", "# a"]
    path = sheet(tmp_path, ids, ids[::-1])
    assert path.read_bytes().startswith(b"\xef\xbb\xbf")
    assert not holds_answers(path.read_bytes())
    with path.open(encoding="utf-8-sig", newline="") as stream:
        assert not any(row["src"][0] in "=+-@\t\r" for row in csv.DictReader(stream))
    scratch = Location.of(spark, tmp_path / "scratch")
    table = open_table(spark, path, ReadOptions(), role="labels", scratch=scratch)
    assert [(row["_query"], row["src"]) for row in table.frame.collect()] == list(enumerate(ids))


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


def test_what_a_spreadsheet_makes_of_an_id_still_fits():
    pairs = [
        ("a", "a"),
        ("a", None),
        (" a", "a"),
        ("007", "7"),
        ("7", "7.0"),
        ("1.10", "1,1"),
        ("1234567", "1,234,567"),
        ("1234567890123456789", "1.23457E+18"),
        ("-1234567890123456789", "-1,23457E+18"),
        ("1234567890123456789", "1234567890123450000"),
        ("1234567890123456789", "1.2345678901234568e+18"),
        ("1234567890123456789", "1234567890123456768"),
        ("-1234567890123456789", "-1234567890123456800"),
        ("2310009E13", "2.31E+19"),
        ("SEPT2", "2-Sep"),
        ("MARCH1", "01. Mrz"),
        ("SEPT2", "2024-09-02"),
        ("SEPT2", "45537"),
        ("1-2", "2-Jan"),
        ("2024-01-05", "1/5/2024"),
        ("=a", "'=a"),
        ("-a", "#NAME?"),
        ("+44", "44"),
        ("true", "TRUE"),
        ("José", "JosÃ©"),
        ("José", "Jos?"),
        ("Łukasz", "Lukasz"),
        ("Иван", "????"),
    ]
    fits = could_be_rewritten(*map(pa.array, zip(*pairs, strict=True)))
    assert [pair for pair, fit in zip(pairs, fits, strict=True) if not fit] == []


def test_another_id_does_not_fit():
    pairs = [
        ("7", "8"),
        ("7", "70"),
        ("ann", "bob"),
        ("ann", "#NAME?"),
        ("SEPT2", "SEPT9"),
        ("SEPT2", "9-Sep"),
        ("SEPT2", "TP53"),
        ("1234567890123456789", "2.23457E+18"),
        ("1234567890123456789", "1234567890123456788"),
        ("1234567890123456789", "1234567890123457024"),
        ("10.0.0.1", "10.0.0.2"),
        ("José", "Zoë"),
        ("Иван", "Пётр"),
        ("北京", "上海"),
    ]
    fits = could_be_rewritten(*map(pa.array, zip(*pairs, strict=True)))
    assert [pair for pair, fit in zip(pairs, fits, strict=True) if fit] == []
