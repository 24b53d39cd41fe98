"""Small files that unpack to very much. Each is refused under a cap on memory and time."""

import gzip
import io
import json
import os
import re
import resource
import subprocess
import sys
import zipfile

import pytest

from tests.processes import ROOT
from tests.readers.test_formats import ods_of, xlsx

MIB = 1 << 20
PROGRAM = """
import json, pathlib, sys
from linkspark.errors import InputError
from tests.readers.conftest import read_source
said = {}
for path in pathlib.Path(sys.argv[1]).iterdir():
    try:
        said[path.name] = " ".join(row.cause for row in read_source(path).bad)
    except InputError as error:
        said[path.name] = str(error)
print(json.dumps(said))
"""


def packed(start, filler, mebibytes, end=b""):
    """Gzip members, one after the other, which unpack to one long file."""
    middle = gzip.compress(filler * (MIB // len(filler)))
    return gzip.compress(start) + middle * mebibytes + gzip.compress(end)


def with_sheet(*pieces):
    original = zipfile.ZipFile(io.BytesIO(xlsx(Edges=[["src", "dst", "sign"]])))
    with zipfile.ZipFile(
        stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as book:
        for name in original.namelist():
            with book.open(name, "w") as part:
                part.writelines(pieces if "sheet1" in name else [original.read(name)])
    return stream.getvalue()


SHEET = b'<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>'
ROWS = b"src,dst,sign\n" + b"1,2,1\n" * 200_000
OBJECT = b'{"src": 1, "dst": 2, "sign": 1}\n'
LAUGHS = b'<!DOCTYPE g [<!ENTITY a "ha"><!ENTITY b "&a;&a;"><!ENTITY c SYSTEM "c.txt">]>'
REPEATED = (
    '<table:table-row table:number-rows-repeated="1000000"><table:table-cell '
    'table:number-columns-repeated="16000" office:value-type="float" office:value="1"/>'
    "</table:table-row>"
)
CASES = {
    "long line": (lambda: packed(ROWS, b"x", 500), "longer than 500,000 bytes"),
    "open quote": (
        lambda: packed(b'"a\nb",1,1\n' + ROWS[13:] + b'"', b"x", 50),
        "longer than 500,000 bytes",
    ),
    "long json line": (lambda: packed(OBJECT * 40_000, b"x", 50), "longer than 500,000 bytes"),
    "long json": (lambda: packed(b'[{"src": "', b"x", 500), "limit of 256 MiB"),
    "wide json": (lambda: packed(b'[{"a":1},', b"{},", 61, b"{}]"), "limit of 20,000,000 values"),
    "deep json": (lambda: b'{"edges":' + b"[" * 200_000, "limit of 100 levels"),
    "deep json list": (lambda: b"[" * 200_000 + b"]" * 200_000, "limit of 100 levels"),
    "deep json line": (
        lambda: OBJECT + b'{"a":' * 9999 + b"1" + b"}" * 9999,
        "limit of 100 levels",
    ),
    "xlsx cell": (
        lambda: with_sheet(SHEET, b'<row><c t="inlineStr"><is><t>', *[b"x" * MIB] * 400),
        "limit of 16 MiB for a cell",
    ),
    "xlsx corner": (
        lambda: with_sheet(
            SHEET,
            b'<row r="1"><c r="A1"><v>1</v></c></row><row r="50000"><c r="XFD50000"><v>1</v>',
            b"</c></row></sheetData></worksheet>",
        ),
        "limit of .* characters",
    ),
    "xlsx entities": (lambda: with_sheet(LAUGHS, SHEET), "entities"),
    "ods repeats": (lambda: ods_of({"Edges": REPEATED}), "limit of 900 MiB"),
    "graphml entities": (lambda: LAUGHS + b"<graphml>&b;&c;</graphml>", "entities"),
    "gexf entities": (lambda: b'<?xml version="1.0"?>' + LAUGHS + b"<gexf>&b;</gexf>", "entities"),
    "long graphml": (lambda: packed(b"<graphml>", b"x", 500), "limit of 128 MiB"),
    "wide gexf": (lambda: packed(b"<gexf>", b"<a/>", 20), "limit of 2,000,000 elements"),
    "deep graphml": (lambda: b"<graphml>" + b"<a>" * 100_000, "limit of 100 levels"),
    "long gml": (lambda: packed(b"graph [", b" ", 500), "limit of 64 MiB"),
    "deep gml": (lambda: b"graph [\n" + b"a [\n" * 100_000, "limit of 100 levels"),
    "long pajek": (lambda: packed(b"*Vertices 2\n*Arcs\n", b"1 2\n", 500), "limit of 32 MiB"),
    "wide pajek": (lambda: packed(b"*Vertices 2\n*Arcs\n", b"1 2\n", 30), "limit of .* lines"),
}


def cap():
    resource.setrlimit(resource.RLIMIT_DATA, (1024 * MIB,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (30, 30))


@pytest.fixture(scope="module")
def said(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    for name, (content, _) in CASES.items():
        (folder / name).write_bytes(content())
    # Arrow's own allocator reserves more than it uses.
    plain = os.environ | {"ARROW_DEFAULT_MEMORY_POOL": "system", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", PROGRAM, folder]
    return json.loads(subprocess.check_output(command, cwd=ROOT, env=plain, preexec_fn=cap))


@pytest.mark.parametrize("name", CASES)
def test_the_limit_is_named(said, name):
    assert re.search(CASES[name][1], said[name]), said[name]
