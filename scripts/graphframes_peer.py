"""The paper's tree method on GraphFrames alone, as a yardstick for the benchmarks.

    python scripts/graphframes_peer.py EDGES.parquet OUT --jars .cache/jars/graphframes

It grows one breadth-first tree from the node of highest degree, and predicts each row as the
product of its ends' parities. Rows outside that node's component are predicted positive.
"""

from __future__ import annotations

import argparse
from pathlib import Path

from graphframes import GraphFrame
from graphframes.lib import AggregateMessages as AM
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from linkspark.engines.spark.session import start_session


def parities(edges: DataFrame) -> DataFrame:
    """Return id and parity: the product of the signs from the root, or null if out of reach."""
    ends = edges.select(F.explode(F.array("src", "dst")).alias("id"))
    degrees = ends.groupBy("id").count().localCheckpoint()
    (root,) = degrees.orderBy(F.desc("count"), "id").take(1)
    nodes = degrees.select("id", F.when(F.col("id") == root["id"], 1).alias("parity"))
    while True:
        reached = GraphFrame(nodes, edges).aggregateMessages(
            [F.min(AM.msg).alias("offer")],
            sendToSrc=[_offer(AM.dst, AM.src)],
            sendToDst=[_offer(AM.src, AM.dst)],
        )
        if reached.where(F.col("offer").isNotNull()).isEmpty():
            reached.unpersist()
            return nodes
        parity = F.coalesce("parity", "offer.parity").alias("parity")
        nodes = nodes.join(reached, "id", "left").select("id", parity).localCheckpoint()
        reached.unpersist()


def predict(edges: DataFrame) -> DataFrame:
    nodes, rows = parities(edges), edges.select("src", "dst")
    for end in ("src", "dst"):
        side = nodes.select(F.col("id").alias(end), F.col("parity").alias(f"{end}_parity"))
        rows = rows.join(F.broadcast(side), end, "left")
    sign = F.coalesce(F.col("src_parity") * F.col("dst_parity"), F.lit(1))
    return rows.select("src", "dst", sign.cast("tinyint").alias("sign"))


def _offer(sender: Column, receiver: Column) -> Column:
    parity = (sender["parity"] * AM.edge["sign"]).cast("int")
    offer = F.struct(sender["id"].alias("parent"), parity.alias("parity"))
    return F.when(sender["parity"].isNotNull() & receiver["parity"].isNull(), offer)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("edges", help="a Parquet table of src, dst and sign")
    parser.add_argument("out")
    parser.add_argument("--jars", type=Path, required=True, help="the folder of GraphFrames' JARs")
    parser.add_argument("--master")
    arguments = parser.parse_args()
    jars = ",".join(str(jar.resolve()) for jar in sorted(arguments.jars.glob("*.jar")))
    if not jars:
        parser.error(f"{arguments.jars} holds no JAR: run scripts/fetch-jars.sh")
    spark = start_session(arguments.master, {"spark.jars": jars})
    # The default of 200 would be an unfair load on a small machine.
    spark.conf.set("spark.sql.shuffle.partitions", 4 * spark.sparkContext.defaultParallelism)
    edges = spark.read.parquet(arguments.edges).select("src", "dst", "sign").cache()
    predict(edges).write.mode("overwrite").parquet(arguments.out)
    spark.stop()


if __name__ == "__main__":
    main()
