"""Whole processes for the tests. Every server listens on loopback only."""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

ROOT = Path(__file__).parents[1]
# No client of an object store may look for credentials outside this machine.
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
# Short jobs never repay the optimising compiler.
QUICK_JVM = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:ReservedCodeCacheSize=256m"


def environment(**added):
    """The environment for a process that starts a Spark of its own."""
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("PYSPARK_GATEWAY")}
    ours = {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    return inherited | ours | {"JAVA_TOOL_OPTIONS": QUICK_JVM} | added


def command(*arguments):
    return [sys.executable, "-m", "linkspark", *map(str, arguments)]


def finish(arguments, **added):
    """Run a process to its end."""
    return subprocess.run(
        list(map(str, arguments)),
        env=environment(**added),
        capture_output=True,
        text=True,
        timeout=900,
    )


@contextmanager
def running(arguments, log, cwd=None, **added):
    """Yield a process; it and its children end with the block."""
    with open(log, "w") as file:
        process = subprocess.Popen(
            list(map(str, arguments)), env=environment(**added), cwd=cwd, stdout=file, stderr=file
        )
        try:
            yield process
        finally:
            kill(process)


def kill(process):
    with suppress(psutil.NoSuchProcess):
        if process.poll() is None:
            for member in [psutil.Process(process.pid), *children(process)]:
                with suppress(psutil.NoSuchProcess):
                    member.kill()
    process.wait()


def children(process):
    return psutil.Process(process.pid).children(recursive=True)


def wait_for(condition, what, seconds=300):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return found


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def missing(reason):
    """Skip on a developer's machine; CI must have everything."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
