import pytest

from tests.jobs.servers import hadoop


@pytest.fixture(scope="session")
def hadoop_conf(tmp_path_factory):
    with hadoop(tmp_path_factory.mktemp("hadoop")) as folder:
        yield folder
