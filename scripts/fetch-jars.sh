#!/usr/bin/env bash
# Gets JARs with Maven into .cache/jars/, for the tests and for machines where Spark cannot.
#   scripts/fetch-jars.sh [VERSION [BUILD]]   GraphFrames: graphframes-py's version, and spark4_2.13
#   scripts/fetch-jars.sh hadoop              the HDFS and YARN daemons of PySpark 4.3's Hadoop
#   scripts/fetch-jars.sh delta|s3            Delta Lake, or the S3 connector, for PySpark 3.5
set -euo pipefail
cd "$(dirname "$0")/.."
name=${1:-}
case $name in
  hadoop)
    artifacts=(org.apache.hadoop:hadoop-client-minicluster:3.5.0)
    artifacts+=(org.bouncycastle:bc{prov,pkix,util}-jdk18on:1.78.1)
    ;;
  delta) artifacts=(io.delta:delta-{spark_2.12,storage}:3.2.0) ;;
  s3) artifacts=(org.apache.hadoop:hadoop-aws:3.3.4 com.amazonaws:aws-java-sdk-bundle:1.12.262) ;;
  *)
    name=graphframes
    artifacts=(io.graphframes:graphframes{,-graphx}-"${2:-spark3_2.12}:${1:-0.11.0}")
    ;;
esac

folder=.cache/jars/$name
others=()
for artifact in "${artifacts[@]}"; do
  file=${artifact#*:}
  file=${file/:/-}.jar
  others+=(! -name "$file")
  [[ -f $folder/$file ]] && continue
  mvn --batch-mode --quiet org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy \
    -Dartifact="$artifact" -DoutputDirectory="$folder"
done
# Two builds on one class path would hide each other.
find "$folder" -name '*.jar' "${others[@]}" -delete
echo "$folder"
