#!/usr/bin/env bash
# Gets, with Maven, the S3 connector for Hadoop 3.3.4, which PySpark 3.5 ships.
set -euo pipefail
cd "$(dirname "$0")/.."
folder=.cache/jars/s3

for artifact in org.apache.hadoop:hadoop-aws:3.3.4 com.amazonaws:aws-java-sdk-bundle:1.12.262; do
  name=${artifact#*:}
  [[ -f $folder/${name/:/-}.jar ]] && continue
  mvn --batch-mode --quiet org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy \
    -Dartifact="$artifact" -DoutputDirectory="$folder"
done
echo "$folder"
