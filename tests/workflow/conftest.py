import pytest

import linkspark
from tests.tables import messy_edges, save


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture(scope="session")
def edges():
    return messy_edges()


@pytest.fixture(scope="session")
def edge_file(edges, tmp_path_factory):
    return save(edges, tmp_path_factory.mktemp("input") / "edges.parquet")


@pytest.fixture(scope="session")
def finished(edge_file, tmp_path_factory):
    """The folder of a run of a method on the shared edges. Copy it before changing it."""
    folders = {}

    def folder(method):
        if method not in folders:
            folders[method] = tmp_path_factory.mktemp(method) / "out"
            linkspark.run(edge_file, folders[method], method=method, k=2, engine="local")
        return folders[method]

    return folder
