"""The benchmark's baseline: read a table and write it again, in linkspark's own kind of session.

python scripts/copy_table.py TABLE OUT
"""

import sys
import tempfile

from linkspark.engines.spark.session import start_session


def main(source: str, target: str) -> None:
    with tempfile.TemporaryFile() as log:
        spark = start_session(log=log)
        if source.endswith(".txt.gz"):
            schema = "src bigint, dst bigint, sign tinyint"
            table = spark.read.csv(source, schema, sep="\t", comment="#")
        else:
            table = spark.read.parquet(source)
        table.write.parquet(target)
        spark.stop()


if __name__ == "__main__":
    main(*sys.argv[1:])
