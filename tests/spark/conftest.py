import pytest


@pytest.fixture
def mounted(spark, tmp_path):
    """A URI for `tmp_path` on a file system that only Hadoop knows."""
    key = f"fs.viewfs.mounttable.t{abs(hash(tmp_path))}.link./data"
    spark.conf.set(key, f"file://{tmp_path}")
    yield f"viewfs://t{abs(hash(tmp_path))}/data"
    spark.conf.unset(key)
