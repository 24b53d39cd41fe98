import csv
import gzip
import io
import json
import zipfile

import openpyxl
import pytest
from hypothesis import given, strategies

from linkspark.engines.spark.session import session_settings
from linkspark.errors import InputError
from linkspark.readers import NEGATIVE, NO_ANSWER, ONE, POSITIVE, ZERO, ReadOptions, open_table
from linkspark.readers.fields import split
from linkspark.readers.signs import Signs
from linkspark.store.files import Location

SPELLINGS = {
    ONE: ["1", "+1", "1.0", "1,0", "1e0", " 01", "'+1", "\uff11"],
    ZERO: ["0", "-0", "0.000", "0,0"],
    POSITIVE: ["+", "Trust", "aCtIvAtIoN", "yes.", "10", ".5", "1,250.5", "9" * 400, "Ok"],
    NEGATIVE: ["-", "-1", "\u22121", "\u2013", "-0,5", "FALSE", "(1)", "2-", "-1e-9", "2", "2.0"],
    NO_ANSWER: ["", "Unknown", "NA", "?", "NaN"],
    None: ["maybe", "1/2", "01.02.2024", "--1", "1d", "0x1"],
}


def rows(table):
    return [tuple(row) for row in table.frame.collect()]


def rejected(table):
    return sorted((row["row"], row["cause"]) for row in table.rejected().collect())


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, content in sheets.items():
        sheet = book.create_sheet(title)
        for row in content:
            sheet.append(row)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


@given(
    strategies.lists(strategies.text('ab ,;"\t', max_size=6), min_size=2, max_size=4),
    strategies.sampled_from(",;\t"),
)
def test_splitting_undoes_a_csv_writer(cells, delimiter):
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter, lineterminator="").writerow(cells)
    assert split(stream.getvalue(), delimiter) == [cell.strip() for cell in cells]


@pytest.mark.parametrize("ansi", ["true", "false"])
def test_spark_and_python_agree_on_every_spelling_of_a_sign(spark, read, write, ansi):
    expected = [(word, code) for code, words in SPELLINGS.items() for word in words]
    own = {"positive": ("ok",), "negative": ("2",)}
    signs = Signs(ReadOptions(**own))
    assert [(word, signs.code(word)) for word, _ in expected] == expected
    path = write("src;dst;sign\n" + "".join(f"a;b;{word}\n" for word, _ in expected))
    with session_settings(spark, {"spark.sql.ansi.enabled": ansi}):
        found = [None if problem else code for _, _, code, problem in rows(read(path, **own))]
    assert found == [code for _, code in expected]


def test_only_rows_of_data_come_through(read, write):
    content = (
        '\ufeffsep=,\r\nWho trusts whom\r\n\r\nsrc,dst,sign,note\r\n 007 ,\t7\u00a0,1,"a, b"\r\n'
        ',,,\r\n# a comment\r\n"say ""hi""" , #tag,-1,\r\n'
        '\ufeffsrc,dst,sign,note\r\n5" disk,é,,x,,\r\n'
    )
    table = read(write(content), keep=("NOTE", "sign"))
    assert table.frame.columns == ["src", "dst", "_sign", "_problem", "note", "input_sign"]
    assert rows(table) == [
        ("007", "7", ONE, None, "a, b", "1"),
        ('say "hi"', "#tag", NEGATIVE, None, None, "-1"),
        ('5" disk', "é", NO_ANSWER, None, "x", None),
    ]
    assert "header in row 4, 1 title row left out" in table.description


def test_bad_rows_are_found_by_their_row_in_the_file(spark, read, write):
    good = "1,2,1,é\n".encode() * 150_000
    bad = [b"1,2,maybe", b",2,1", b"1", b"1,2,1,5,6", b'"1,2,1', b"Jos\xe9,2,1", b"1.23457E+18,2,1"]
    bad += [b"x" * 5000 + b",2,1", b"1,2,1,\xff"]
    path = write(b"# votes\nsrc,dst,vote,note\n\n" + good + b"\n".join(bad))
    table = read(path, keep=("note",))
    with session_settings(spark, {"spark.sql.files.maxPartitionBytes": "400000"}):
        found, error = sorted(table.rejected().collect()), table.first_problem()
    causes = ["not a sign", "empty", "only 1 of 4", "5 fields", "quoted", "bytes that", "spread"]
    assert [row["row"] for row in found] == list(range(150_004, 150_012))
    assert all(c in row["cause"] for c, row in zip([*causes, "4,096"], found, strict=True))
    assert found[5]["content"] == "Jos\ufffd,2,1"
    assert str(error) == (
        f'{path}, row 150004: "maybe" in column "vote" is not a sign.\n'
        "Map it with --positive or --negative, or set such rows aside with --bad-rows skip."
    )


def test_plain_edges_leave_the_signs_unread(read, write):
    table = read(write("a b maybe\nb  c\t1\nc a\n"), role="edges")
    assert rows(table) == [(*pair, NO_ANSWER, None) for pair in ("ab", "bc", "ca")]


def test_a_folder_may_mix_encodings_packings_and_column_orders(read, write, tmp_path):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as packed:
        packed.writestr("inner.csv", "src,dst,sign\n5,é,1\n")
    write("src,dst,sign\n1,é,1\n", "in [1]/a b+.csv")
    write("SIGN;DST;SRC\n1;é;2\n".encode("utf-16"), "in [1]/b.csv")
    write(gzip.compress("src,dst,sign\n3,é,1\n".encode("cp1252")), "in [1]/c.csv")
    write('src,dst,sign,note\n4,é,1,"two\n6,7,1\nlines"\n', "in [1]/deep/d.csv")
    write(archive.getvalue(), "in [1]/e.zip")
    write("src,dst,sign\n6,é,1\n", "in [1]/f.csv")
    for name in ("_SUCCESS", "README.md", ".hidden"):
        write("not a table", f"in [1]/{name}")
    assert sorted(rows(read(tmp_path / "in [1]"))) == [(n, "é", ONE, None) for n in "123456"]


def test_a_bad_row_among_files_names_its_own(read, write, tmp_path):
    write("ann,bob,1\nbob,cy,1\n", "a.csv")
    path = write("dee,eve,maybe\nfay,gus,1\n", "b +%.csv")
    assert str(read(tmp_path / "*.csv").first_problem()).startswith(f"{path}, row 1: ")


@pytest.mark.parametrize(
    ("other", "message"),
    [("src,dst,weight\n1,2,1\n", "other columns"), ('{"src": 1}\n', "different formats")],
)
def test_files_of_different_layouts_are_refused(read, write, tmp_path, other, message):
    write("src,dst,sign\n1,2,1\n", "in/a.csv")
    write(other, "in/b.csv")
    with pytest.raises(InputError, match=message):
        read(tmp_path / "in")


def test_a_sif_line_may_list_several_targets_or_none(read, write):
    table = read(write("a activates b c\nlonely\nc -1 a\n", "_net.sif"))
    assert [row[:3] for row in rows(table)] == [("a", "b", 1), ("a", "c", 1), ("c", "a", -1)]


def test_a_matrix_gives_an_edge_for_each_filled_cell(read, write):
    table = read(write("Ties\n;a;b;c\na;-;0,5;0\n\nb;-1;;x\nc;0,0;1;NA\n"))
    assert [row[:3] for row in rows(table)] == [
        ("a", "b", POSITIVE),
        ("b", "a", NEGATIVE),
        ("b", "c", NO_ANSWER),
        ("c", "b", ONE),
    ]
    assert rejected(table) == [(5, '"x" in column "cell" is not a sign')]


def test_a_workbook_is_read_as_it_is_shown(read, write):
    edges = [["Report"], [], [None, "Source", "Target", "Weight"], [None, 7.0, "a\nb", True]]
    edges += [[None, "007", "c,d"], [None, 1, 2, "=1+1"]]
    table = read(write(workbook(Notes=[["by", "Ann"]], Edges=edges), "book.xlsx"))
    assert rows(table) == [
        ("7", "a\nb", POSITIVE, None),
        ("007", "c,d", NO_ANSWER, None),
        ("1", "2", NO_ANSWER, '"=1+1" in column "Weight" is not a sign'),
    ]
    assert table.description.startswith('xlsx, sheet "Edges", header in row 3')


def test_a_workbook_of_two_tables_needs_a_choice(read, write):
    edges = [["src", "dst", "sign"], [1, 2, 1]]
    content = workbook(May=edges, June=edges)
    with pytest.raises(InputError, match="--sheet"):
        read(write(content, "book.xlsx"))
    assert "June" in read(write(content, "book.xlsx"), sheet="june").description
    with pytest.raises(InputError, match="cut short"):
        read(write(content[:-200], "book.xlsx"))


def test_json_lines_keep_every_digit(read, write):
    content = (
        '{"to": 9007199254740993, "from": 1, "sign": "trust", "tags": [1]}\n\n'
        '{"from": 2, "to": 3, "sign": NaN}\n{"from": 2, "sign": -0.5}\n{"from": 2, "to'
    )
    table = read(write(content, "edges.jsonl"))
    assert table.from_text
    assert [row[:3] for row in rows(table)[:2]] == [("1", "9007199254740993", 1), ("2", "3", 0)]
    assert rejected(table) == [
        (4, 'the id in column "to" is empty'),
        (5, "it is not a JSON object"),
    ]


@pytest.mark.parametrize("indent", [None, 2])
def test_a_node_link_document_gives_its_links(read, write, indent):
    document = {"nodes": [{"id": "7"}], "links": [{"source": "7", "target": "8", "sign": -1}]}
    table = read(write(json.dumps(document, indent=indent), "graph.json"))
    assert rows(table) == [("7", "8", NEGATIVE, None)]
    assert not table.from_text


def test_a_query_number_stands_in_for_spoiled_ids(read, write):
    content = (
        "query,src,dst,sign\n1,#NAME?,,+\n2.0,'=a,''-b,-1,a note\n\"1,000\",a,b\n1e+05,a,b,1\n"
        ",a,b,1\n,a,,1\nx,a,b,1\n"
    )
    assert rows(read(write(content), role="labels")) == [
        ("#NAME?", None, POSITIVE, None, 1),
        ("=a", "'-b", NEGATIVE, None, 2),
        ("a", "b", NO_ANSWER, None, 1000),
        ("a", "b", ONE, None, 100_000),
        ("a", "b", ONE, None, None),
        ("a", None, ONE, 'the id in column "dst" is empty', None),
        ("a", "b", ONE, '"x" in column "query" is not a query number', None),
    ]


def test_answers_need_no_ids(read, write):
    table = read(write("Query;Answer\n4;yes\n"), role="labels")
    assert table.has_query
    assert rows(table) == [(None, None, POSITIVE, None, 4)]


def test_files_on_another_file_system(spark, write, tmp_path):
    write(gzip.compress(b"src,dst,sign\n1,2,1\n"), "in/a.csv.gz")
    write("src,dst,sign\n2,3,1\n".encode("utf-16"), "in/b.csv")
    write(workbook(Edges=[["src", "dst", "sign"], [3, 4, 1]]), "in/c.xlsx")
    mount = {"fs.viewfs.mounttable.tables.link./disk": tmp_path.as_uri()}
    with session_settings(spark, mount):
        scratch = Location.of(spark, "viewfs://tables/disk/scratch")
        source = "viewfs://tables/disk/in"
        table = open_table(spark, source, ReadOptions(), role="signed_edges", scratch=scratch)
        assert sorted(row[:2] for row in rows(table)) == [("1", "2"), ("2", "3"), ("3", "4")]
