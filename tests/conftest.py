import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from tests.processes import QUICK_JVM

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
    from linkspark.engines.spark.session import ready, start_session

    session = start_session(
        "local[2]",
        {
            "spark.sql.shuffle.partitions": "2",
            "spark.driver.memory": "2g",
            "spark.driver.extraJavaOptions": QUICK_JVM,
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


@pytest.fixture
def cli(spark, capsys):
    """Run a command in the shared session. Returns its exit status, output and messages."""
    from linkspark.cli import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code, out=out, err=err)

    return run
