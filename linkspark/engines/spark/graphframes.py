"""Finding GraphFrames and its JAR. Only `prepare` and `to_graphframe` need them."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import pyspark
from py4j.protocol import Py4JJavaError
from pyspark.find_spark_home import _find_spark_home
from pyspark.sql import SparkSession

from linkspark.errors import InputError

_JAR_SETTINGS = {"spark.jars", "spark.jars.packages", "spark.driver.extraClassPath"}
_CLASSES = ("org.graphframes.GraphFramePythonAPI", "org.apache.spark.graphframes.graphx.Graph")
_TESTED_ON_3, _TESTED_ON_4 = "0.11.0", "0.12.3"


def coordinate(spark: SparkSession | None = None) -> str:
    """Return the Maven coordinate for this session, or else for the Spark that would start."""
    major = (spark.version if spark else pyspark.__version__).split(".")[0]
    scala, tested = ("2.12", _TESTED_ON_3) if major == "3" else ("2.13", _TESTED_ON_4)
    if spark:
        jvm: Any = spark._jvm
        scala = jvm.scala.util.Properties.versionNumberString().rsplit(".", 1)[0]
    return f"io.graphframes:graphframes-spark{major}_{scala}:{_version() or tested}"


def graphframe_class(spark: SparkSession) -> Any:
    """Return GraphFrame, which imports without its JAR and would fail only in use."""
    _require_package(spark)
    jvm: Any = spark._jvm
    try:
        for name in _CLASSES:
            jvm.Thread.currentThread().getContextClassLoader().loadClass(name)
    except Py4JJavaError as error:
        raise InputError(
            f"This Spark session lacks the GraphFrames JARs. Start it with --packages "
            f"{coordinate(spark)} (the setting spark.jars.packages).\n"
            "Or name that JAR and its graphframes-graphx JAR in spark.jars."
        ) from error
    from graphframes import GraphFrame

    return GraphFrame


def start_with_jar(
    start: Callable[[dict[str, str]], SparkSession], settings: Mapping[str, str]
) -> SparkSession:
    """Start Spark with the JAR from Maven, unless the user has taken charge of the JARs."""
    _require_package(None)
    if _JAR_SETTINGS & settings.keys() or _provided():
        return start(dict(settings))
    try:
        return start({**settings, "spark.jars.packages": coordinate()})
    except RuntimeError as error:
        if "gateway" not in str(error).lower():
            raise
        raise InputError(
            f"Spark did not start, most likely because it could not fetch {coordinate()}.\n"
            "Get that JAR and its graphframes-graphx JAR, and name both with "
            "--conf spark.jars=FIRST,SECOND."
        ) from error


def _provided() -> bool:
    submitted = "PYSPARK_GATEWAY_PORT" in os.environ
    named = "graphframes" in os.environ.get("PYSPARK_SUBMIT_ARGS", "")
    return submitted or named or any(Path(_find_spark_home(), "jars").glob("*graphframes*.jar"))


def _require_package(spark: SparkSession | None) -> None:
    if _version() is None:
        jar = coordinate(spark)
        raise InputError(
            f"This needs GraphFrames: the Python package graphframes-py and the JAR {jar}.\n"
            f"Install it with: pip install graphframes-py=={jar.rsplit(':', 1)[1]}"
        )


def _version() -> str | None:
    try:
        return metadata.version("graphframes-py")
    except metadata.PackageNotFoundError:
        return None
