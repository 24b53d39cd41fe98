import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def spark():
    from linkspark.spark.session import ready, start_session

    # The quick compiler alone: short jobs never repay the optimising one.
    session = start_session(
        "local[2]",
        {
            "spark.sql.shuffle.partitions": "2",
            "spark.driver.memory": "2g",
            "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:ReservedCodeCacheSize=256m",
        },
    )
    session.sparkContext.setLogLevel("OFF")
    yield ready(session)
    session.stop()


@pytest.fixture(scope="session")
def data():
    """The folder of public networks."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("LINKSPARK_DATA", default))
    if not folder.is_dir():
        pytest.skip("the public networks are absent: set LINKSPARK_DATA to their folder")
    return folder
