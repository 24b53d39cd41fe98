import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from linkspark.engines.java import java_problem
from tests.processes import QUICK_JVM, missing
from tests.tables import on_engine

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
def spark(request):
    if problem := java_problem():
        missing(problem)
    from linkspark.engines.spark.session import start_session
    from tests.jobs.servers import has_lean_python, jar_settings, lean_python

    marks = {mark.name for test in request.session.items for mark in test.iter_markers()}

    session = start_session(
        "local[2,2]",
        {
            "spark.sql.shuffle.partitions": "2",
            "spark.driver.memory": "2g",
            "spark.driver.extraJavaOptions": QUICK_JVM,
            **(jar_settings() if marks & {"delta", "graphframes", "s3"} else {}),
        },
    )
    session.sparkContext.setLogLevel("OFF")
    if has_lean_python():
        # So a function that needs more than executors have fails in any test.
        session.sparkContext.pythonExec = lean_python()
    yield session
    session.stop()


@pytest.fixture(scope="session")
def data():
    """The folder of public networks."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("LINKSPARK_DATA", default))
    if not folder.is_dir():
        pytest.skip("the public networks are absent: set LINKSPARK_DATA to their folder")
    return folder


@pytest.fixture(params=["local", "spark"])
def engine(request):
    """Runs a test on both engines."""
    if request.param == "spark":
        request.getfixturevalue("spark")
    return request.param


@pytest.fixture
def api(engine):
    return on_engine(engine)


@pytest.fixture
def local():
    return on_engine("local")


@pytest.fixture
def cli(request, capsys):
    """Run a command in this process. Returns its exit status, output and messages.

    The engine is the test's `engine`, else Spark if it asks for `spark`, else local.
    """
    from linkspark.cli import main

    asked = request.fixturenames
    usual = "spark" if "spark" in asked else "local"
    chosen = request.getfixturevalue("engine") if "engine" in asked else usual

    def run(*arguments):
        arguments = [str(argument) for argument in arguments]
        if arguments[0] != "reproduce" and "--engine" not in arguments:
            arguments[1:1] = ["--engine", chosen]
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main(arguments)
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code, out=out, err=err)

    return run


def pytest_terminal_summary(terminalreporter):
    skipped = terminalreporter.stats.get("skipped", [])
    if count := sum("Spark needs Java" in str(report.longrepr) for report in skipped):
        terminalreporter.write_line(f"There is no Java, so {count} tests of Spark were left out.")
