"""Finding GraphFrames and its JAR. Only `prepare` and `to_graphframe` need them."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import pyspark
from pyspark.sql import SparkSession

from linkspark.engines.spark.session import is_connect, site_file
from linkspark.errors import InputError

_JAR_SETTINGS = {"spark.jars", "spark.jars.packages", "spark.driver.extraClassPath"}
_CLASSES = ("org.graphframes.GraphFramePythonAPI", "org.apache.spark.graphframes.graphx.Graph")
#: Columns of the model that mean nothing outside it.
_INTERNAL = ("key", "parent")
_TESTED_ON_3, _TESTED_ON_4 = "0.11.0", "0.12.3"


def coordinate(spark: SparkSession | None = None) -> str:
    """Return the Maven coordinate for this session, or else for the Spark that would start."""
    major = (spark.version if spark else pyspark.__version__).split(".")[0]
    scala, tested = ("2.12", _TESTED_ON_3) if major == "3" else ("2.13", _TESTED_ON_4)
    if spark and not is_connect(spark):
        jvm: Any = spark._jvm
        scala = jvm.scala.util.Properties.versionNumberString().rsplit(".", 1)[0]
    return f"io.graphframes:graphframes-spark{major}_{scala}:{_version() or tested}"


def graphframe_class(spark: SparkSession) -> Any:
    """Return GraphFrame, which imports without its JAR and would fail only in use."""
    _require_package(spark)
    jvm: Any = None if is_connect(spark) else spark._jvm
    try:
        for name in _CLASSES if jvm else ():
            jvm.Thread.currentThread().getContextClassLoader().loadClass(name)
    except Exception as error:
        raise InputError(
            f"This Spark session lacks the GraphFrames JARs. Start it with --packages "
            f"{coordinate(spark)} (the setting spark.jars.packages).\n"
            "Or name that JAR and its graphframes-graphx JAR in spark.jars."
        ) from error
    from graphframes import GraphFrame

    return GraphFrame


def vertices(edges: Any, nodes: Any, same_nodes: bool) -> Any:
    """Return the model's nodes, or without `same_nodes` its values for the ends of `edges`."""
    if "side" in nodes.columns:
        raise InputError(
            "A GraphFrame has one set of ids, but in this two-sided graph a source and a target "
            "may share one.\nGive the ids of each side a prefix, and run again with --one-sided."
        )
    present, nodes = ends(edges), nodes.drop(*_INTERNAL)
    if same_nodes:
        return nodes.withColumn("id", nodes["id"].cast(present.schema["id"].dataType))
    # Scored edges may have nodes that the model has not seen, and ids of another type.
    nodes = nodes.withColumn("_name", nodes["id"].cast("string")).drop("id")
    same = present["id"].cast("string") == nodes["_name"]
    return present.join(nodes, same, "left").drop("_name")


def ends(arcs: Any) -> Any:
    return arcs.selectExpr("explode(array(src, dst)) AS id").distinct()


def start_with_jar(start: Callable[[dict[str, str]], Any], settings: Mapping[str, str]) -> Any:
    """Start Spark with the JAR from Maven, unless the user has taken charge of the JARs.

    Where it cannot be had, Spark starts without it: most jobs of `prepare` need none.
    """
    if _version() and not _JAR_SETTINGS & settings.keys() and not _provided():
        try:
            return start({**settings, "spark.jars.packages": coordinate()})
        except RuntimeError as error:
            if "gateway" not in str(error).lower():
                raise
    return start(dict(settings))


def _provided() -> bool:
    from pyspark.find_spark_home import _find_spark_home

    if "PYSPARK_GATEWAY_PORT" in os.environ:
        return True
    defaults = site_file("spark-defaults.conf")
    site = defaults.read_text(errors="replace") if defaults.exists() else ""
    named = re.search(r"^\s*(spark\.jars\.packages|[^#\n]*graphframes)", site, re.M)
    given = "graphframes" in os.environ.get("PYSPARK_SUBMIT_ARGS", "")
    bundled = any(Path(_find_spark_home(), "jars").glob("*graphframes*.jar"))
    return bool(named or given or bundled)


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
