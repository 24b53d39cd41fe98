#!/usr/bin/env bash
# Gets the GraphFrames JARs with Maven, for machines where spark.jars.packages cannot resolve.
# The arguments are the version of graphframes-py and the Spark and Scala that it runs on.
set -euo pipefail
cd "$(dirname "$0")/.."
version=${1:-0.11.0}
build=${2:-spark3_2.12}
folder=.cache/jars/graphframes

for name in "graphframes-$build" "graphframes-graphx-$build"; do
  [[ -f $folder/$name-$version.jar ]] && continue
  mvn --batch-mode --quiet org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy \
    -Dartifact="io.graphframes:$name:$version" -DoutputDirectory="$folder"
done
# Two builds on one class path would hide each other.
find "$folder" -name '*.jar' ! -name "*-$build-$version.jar" -delete
echo "$folder"
