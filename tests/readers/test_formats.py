import io
import zipfile

import networkx as nx
import openpyxl
import pytest

from linkspark.errors import InputError

EDGES = [("ann", "bob", 1), ("cy", "ann", -1), ("bob", "cy", 1)]


def xlsx(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, content in sheets.items():
        sheet = book.create_sheet(title)
        for row in content:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def xls(**sheets):
    book = pytest.importorskip("xlwt").Workbook()
    for title, content in sheets.items():
        sheet = book.add_sheet(title)
        for at, row in enumerate(content):
            for column, value in enumerate(row):
                sheet.write(at, column, value)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def ods(**sheets):
    def cell(value):
        kind = "string" if isinstance(value, str) else f'float" office:value="{value}'
        shown = f"<text:p>{value}</text:p>"
        return f'<table:table-cell office:value-type="{kind}">{shown}</table:table-cell>'

    def rows(content):
        return "".join(
            f"<table:table-row>{''.join(map(cell, r))}</table:table-row>" for r in content
        )

    return ods_of({title: rows(content) for title, content in sheets.items()})


def ods_of(tables):
    body = "".join(
        f'<table:table table:name="{t}">{rows}</table:table>' for t, rows in tables.items()
    )
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f"<office:spreadsheet>{body}</office:spreadsheet>")
    return stream.getvalue()


def written(writer, graph):
    writer(graph, stream := io.BytesIO())
    return stream.getvalue()


def listed(top, row, end=""):
    return top + "".join(row.format(*edge) for edge in EDGES) + end


LAYOUTS = {
    "double colon": listed("", "{}::{}::{}::97830\n"),
    "dictionaries": listed("# a list\n", "{} {} {{'year': 2001, 'sign': np.int64({})}}\n"),
    "blocks": listed("", "SRC:{}\r\nTGT:{}\r\nVOT:{}\r\nTXT:a, b: c\r\n\r\n"),
    "blocks with spaces": listed("", "from: {}\nto: {}\nsign: {}\n\n"),
    "psql": listed(" src | dst | sign\n-----+-----+-----\n", " {} | {} | {}\n", "(3 rows)\n\n"),
    "mysql": listed(
        "+---+---+\n| src | dst | sign |\n+---+---+\n",
        "| {} | {} | {} |\n",
        "+---+---+\n3 rows in set (0.01 sec)\n",
    ),
    "markdown": listed("| src | dst | sign |\n|:---|---|---:|\n", "| {} | {} | {} |\n"),
    "sqlite": listed("src  dst  sign\n---  ---  ----\n", "{}  {}  {}\n"),
    "units": listed("src,dst,sign\n(name),(name),[+/-]\n", "{},{},{}\n"),
    "units of some": listed("src,dst,sign,age\n,,-,years\n", "{},{},{},3\n"),
    "types": listed("src,dst,sign\nstring,string,int\n", "{},{},{}\n"),
    "numbered header": listed("0,1,2\n", "{},{},{}\n"),
    "numbered header and index": listed(",0,1,2\n", "7,{},{},{}\n"),
    "neo4j": listed(":START_ID(P),:END_ID(P),:TYPE,weight:float\n", "{},{},KNOWS,{}\n"),
    "signor": listed("ENTITYA\tTYPEA\tENTITYB\tTYPEB\tEFFECT\n", "{}\tp\t{}\tp\t{}\n"),
    "pairs": listed("id,text1,text2,qid1,qid2,is_duplicate\n", "0,x,y,{},{},{}\n"),
    "a sign word as a name": listed("id1,id2,duplicate\n", "{},{},{}\n"),
    "users and friends": listed("user,friend,game\n", "{},{},{}\n"),
    "a sign word as an unknown name": listed("giver,taker,accepted\n", "{},{},{}\n"),
    "a sign word beside known names": listed("source_id,target_id,matching\n", "{},{},{}\n"),
    "spark's names": listed("_c0,_c1,_c2\n", "{},{},{}\n"),
    "counts above names": listed("3,3\n", "{},{},{}\n"),
    "records": listed("record_a,name_a,record_b,name_b,match\n", "{},x,{},y,{}\n"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("role", ["signed_edges", "labels"])
def test_ordinary_layouts(read, layout, role):
    found = read(LAYOUTS[layout], role=role)
    assert (found.rows, found.bad, found.table.two_sided) == (EDGES, [], None)


def test_a_list_of_ratings_is_no_wide_table(read):
    assert len(read("u1,2,3,978\nu2,4,-1,979\nu3,2,5,980\n").rows) == 3


def test_a_word_for_a_sign_may_name_its_column(read):
    assert read("id1,id2,duplicate\nx,y,yes\ny,z,no\n").rows == [("x", "y", 1), ("y", "z", -1)]
    assert len(read("r1,r2,duplicate\nr3,r4,distinct\n").rows) == 2


def test_a_numbered_header_above_numbers(read):
    assert read("0,1,2\n0,1,1\n1,2,0\n").rows == [(0, 1, 1), (1, 2, -1)]
    assert read("0,1,2\n1,2,2\n2,3,-5\n").rows[0] == (0, 1, 1)
    with pytest.raises(InputError, match="--header"):
        read("0,1,2\n1,2,4\n2,3,-5\n")


@pytest.mark.parametrize("before", [0, 200_000])
def test_quotes_escaped_as_spark_does(read, before):
    found = read("src,dst,sign\n" + "a,b,1\n" * before + '"5\\", wide","\\"x\\\\\\"",-1\n')
    assert (found.rows[-1], found.bad) == (('5", wide', '"x\\"', -1), [])
    assert read('src,dst,sign\n"C:\\","D:\\",1\n').rows == [("C:\\", "D:\\", 1)]


@pytest.mark.parametrize(
    ("content", "ids"),
    [
        ("voter,party,n,7,8,9\n1,a,2,1,-1,\n2,b,1,,0,1\n", ["1", "2", "7", "8", "9"]),
        ("name,tax,war,oil\nann,y,n,\nbo,,,y\n", ["ann", "bo", "tax", "war", "oil"]),
        (
            "name,party,tax,war,oil\nann,red,1,0,\nbo,blue,,NA,1\n",
            ["ann", "bo", "tax", "war", "oil"],
        ),
    ],
)
@pytest.mark.parametrize("role", ["signed_edges", "labels"])
def test_a_wide_table_of_votes(read, content, ids, role):
    with pytest.raises(InputError, match="--format matrix"):
        read(content, role=role)
    found, (one, two, a, b, c) = read(content, role=role, format="matrix"), ids
    assert [(str(u), str(v), s) for u, v, s in found.rows] == [
        (one, a, 1),
        (one, b, -1),
        (two, c, 1),
    ]
    assert found.table.two_sided


@pytest.mark.parametrize("writer", [nx.write_graphml, nx.write_gexf, nx.write_gml, nx.write_pajek])
@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
def test_graph_files_give_what_networkx_wrote(read, writer, kind):
    graph = kind()
    graph.add_weighted_edges_from([*EDGES, ("ann", "bob", -1), ("Zoë B", "cy", 1)])
    found = read(written(writer, graph))
    assert sorted(found.rows) == sorted(graph.edges(data="weight"))
    assert found.table.symmetric != graph.is_directed()


def test_graphml_keeps_order_direction_defaults_and_rows(read):
    found = read(
        '<graphml><key id="s" for="edge" attr.name="sign" attr.type="int">'
        "<default>1</default></key>\n"
        '<graph edgedefault="undirected"><node id="a"/><node id="b"/>\n'
        '<edge id="e" source="b" target="a"/><edge id="e" source="b" target="a" directed="true">\n'
        '<data key="s">-1</data></edge>\n<edge source="a" target="b"><data key="s">x</data></edge>'
        "</graph></graphml>"
    )
    assert found.rows == [("b", "a", 1), ("b", "a", -1)]
    assert [row.row for row in found.bad] == [5]


def test_gephi_leaves_out_a_weight_of_one(read):
    edges = '<edge source="1" target="2"/><edge source="2" target="1" weight="-1.0"/>'
    content = f'<gexf xmlns="http://gexf.net/1.3"><graph><edges>{edges}</edges></graph></gexf>'
    assert read(content).rows == [(1, 2, 1), (2, 1, -1)]


@pytest.mark.parametrize(
    ("content", "rows"),
    [
        ("*Vertices 3\n*Edges\n1 2 -1\n2 3\n", [(1, 2, -1), (2, 3, 1)]),
        (
            '% c\n*Vertices 2\n1 "x"\n2 "x"\n*Arcs\n1 2 1 c Blue\n*Edges\n2 1 -1\n',
            [(1, 2, 1), (2, 1, -1)],
        ),
        (
            "*Vertices 2\n1 a\n2 b\n*Matrix\n0 -1\n1 0\n*Vector v\n*Vertices 2\n1\n2\n",
            [("a", "b", -1), ("b", "a", 1)],
        ),
        ("*Vertices 3 1\n*Matrix\n1 -1\n", [(1, 2, 1), (1, 3, -1)]),
    ],
)
def test_the_sections_of_pajek(read, content, rows):
    assert read(content).rows == rows


def test_a_workbook_is_read_as_it_is_shown(read):
    edges = [["Report"], [], [None, "Source", "Target", "Weight"], [None, 7.0, "a\nb", True]]
    edges += [[None, "007", "c,d"], [None, 1, 2, "=1+1"]]
    found = read(xlsx(Notes=[["by", "Ann"]], Edges=edges))
    assert found.rows == [("7", "a\nb", 1), ("007", "c,d", 0)]
    assert [(r.row, r.cause) for r in found.bad] == [(6, '"=1+1" in column "Weight" is not a sign')]
    assert found.table.description.startswith('xlsx, sheet "Edges", header in row 3')


@pytest.mark.parametrize("book", [xlsx, xls, ods])
def test_a_workbook_of_two_tables_needs_a_choice(read, book):
    header = ["src", "dst", "sign"]
    content = book(May=[header, [1, 2, 1]], June=[header, [3, 4, -1]])
    with pytest.raises(InputError, match="--sheet"):
        read(content)
    assert read(content, sheet="june").rows == [(3, 4, -1)]
    with pytest.raises(InputError, match="cut short"):
        read(content[: len(content) // 2])
