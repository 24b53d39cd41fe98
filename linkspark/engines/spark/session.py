"""Starting Spark, and making a session ready for linkspark."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import IO, Any

from pyspark.sql import SparkSession

from linkspark.errors import InputError, LinksparkError
from linkspark.memory import available_bytes

OLDEST_JAVA = 17


def start_session(
    master: str | None = None,
    settings: Mapping[str, str] | None = None,
    log: IO[bytes] | None = None,
) -> SparkSession:
    """Return a session. What the JVM prints goes to `log`, if one is given.

    Under spark-submit its master and settings stand, and ours only fill the gaps.
    """
    chosen = dict(settings or {})
    if master:
        chosen["spark.master"] = master
    submitted = "PYSPARK_GATEWAY_PORT" in os.environ
    if submitted:
        standing = _submitted_settings()
        chosen = {key: value for key, value in chosen.items() if key not in standing}
        local = standing.get("spark.master", "local").startswith("local")
        defaults = {k: v for k, v in _LOOPBACK.items() if local and k not in standing}
    else:
        check_java()
        local = chosen.setdefault("spark.master", "local[*]").startswith("local")
        defaults = _own_settings() | (_LOOPBACK if local else {})
        if local:
            os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
            os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    builder = SparkSession.builder
    for key, value in (defaults | chosen).items():
        builder = builder.config(key, value)
    with _output_to(log) if log and not submitted else nullcontext():
        spark = builder.getOrCreate()
    if log:
        spark.sparkContext.setLogLevel("ERROR")
    return spark


def check_java() -> None:
    """Refuse in one line if there is no Java that Spark can run on."""
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=os.path.join(home, "bin") if home else None)
    need = f"linkspark needs Java {OLDEST_JAVA} or later"
    if java is None:
        where = f"JAVA_HOME ({home}) holds none" if home else "there is none on PATH"
        raise LinksparkError(f"{need}, and {where}. Install a JDK and set JAVA_HOME to it.")
    printed = subprocess.run([java, "-version"], capture_output=True, text=True).stderr
    found = re.search(r'version "(?:1\.)?(\d+)', printed)
    if not found or int(found[1]) < OLDEST_JAVA:
        what = f"is Java {found[1]}" if found else "does not start"
        raise LinksparkError(f"{need}, and {java} {what}. Install a JDK and set JAVA_HOME to it.")


def ready(spark: SparkSession) -> SparkSession:
    """Return `spark` once its executors can import linkspark."""
    if type(spark).__module__.startswith("pyspark.sql.connect"):
        raise InputError(
            "Spark Connect is not supported: linkspark needs broadcasts and the driver's file "
            "systems. Use spark-submit or a classic session."
        )
    context: Any = spark.sparkContext
    package = Path(__file__).parents[1]
    # A package that is no folder came in a zip by --py-files, so the executors have it too.
    if package.is_dir() and not getattr(context, "_linkspark_shipped", False):
        if not is_local(spark) or not _installed(package):
            context.addPyFile(_zip_package(package, Path(context._temp_dir)))
        context._linkspark_shipped = True
    return spark


def is_local(spark: SparkSession) -> bool:
    """Whether the driver is its own executor."""
    return bool(re.fullmatch(r"local(\[.*\])?", str(spark.sparkContext.master)))


@contextmanager
def session_settings(spark: SparkSession, settings: Mapping[str, str]) -> Iterator[None]:
    """Apply SQL settings for a while, and leave the caller's session as it was."""
    before = {key: spark.conf.get(key, None) for key in settings}
    for key, value in settings.items():
        spark.conf.set(key, value)
    try:
        yield
    finally:
        for key, old in before.items():
            if old is None:
                spark.conf.unset(key)
            else:
                spark.conf.set(key, old)


_LOOPBACK = {
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.driver.host": "127.0.0.1",
    "spark.ui.enabled": "false",
}


def _own_settings() -> dict[str, str]:
    heap_mb = min(max(available_bytes() // 6 >> 20, 1024), 16384)
    return {
        "spark.app.name": "linkspark",
        "spark.driver.memory": f"{heap_mb}m",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.warehouse.dir": os.path.join(tempfile.gettempdir(), "linkspark-warehouse"),
    }


def _submitted_settings() -> dict[str, str]:
    from pyspark import SparkConf, SparkContext

    SparkContext._ensure_initialized()
    return dict(SparkConf().getAll())


def _installed(package: Path) -> bool:
    return package.parent.name in ("site-packages", "dist-packages")


def _zip_package(package: Path, folder: Path) -> str:
    target = folder / "linkspark-executors.zip"
    with zipfile.ZipFile(target, "w") as archive:
        for source in sorted(package.rglob("*.py")):
            archive.write(source, source.relative_to(package.parent))
    return str(target)


@contextmanager
def _output_to(log: IO[bytes]) -> Iterator[None]:
    # The JVM inherits these descriptors and keeps them after ours are restored.
    sys.stdout.flush()
    sys.stderr.flush()
    saved = {number: os.dup(number) for number in (1, 2)}
    try:
        for number in saved:
            os.dup2(log.fileno(), number)
        yield
    finally:
        for number, copy in saved.items():
            os.dup2(copy, number)
            os.close(copy)
