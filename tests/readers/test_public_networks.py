import pytest


@pytest.mark.parametrize(
    ("name", "rows", "nodes", "negative", "symmetric"),
    [
        ("soc-sign-Slashdot081106.txt.gz", 516_575, 77_350, 120_197, False),
        ("soc-sign-Slashdot081106.mtx.gz", 516_575, 77_350, 120_197, False),
        ("soc-sign-epinions.txt.gz", 841_372, 131_828, 123_705, False),
        ("soc-sign-bitcoinotc.csv.gz", 35_592, 5_881, 3_563, False),
        ("europarl-network.net", 204_389, 730, 111_579, False),
        ("out.ucidata-gama", 58, 16, None, True),
        ("out.moreno_sampson_sampson", 188, 18, None, False),
        ("out.convote", 764, 219, None, False),
        ("trrust_rawdata.human.tsv", 9_396, 2_862, None, False),
        ("LiverPKNDREAM.sif", 58, 40, None, False),
        ("potter-relations.csv", 513, 65, None, False),
    ],
)
def test_a_public_network_reads_as_published(data, read, name, rows, nodes, negative, symmetric):
    table = read(data / name)
    found = (
        table.frame.selectExpr("*", "explode(array(src, dst)) AS node")
        .selectExpr(
            "count(*) / 2", "size(collect_set(node))", "count(_problem)", "count_if(_sign < 0) / 2"
        )
        .first()
    )
    assert found[:3] == (rows, nodes, 0)
    assert found[3] == negative if negative else found[3] > 0
    assert table.symmetric == symmetric
