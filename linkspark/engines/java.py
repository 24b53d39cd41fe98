"""Whether this machine has a Java that Spark can run on."""

from __future__ import annotations

import os
import re
import shutil
import subprocess

OLDEST_JAVA = 17


def find_java() -> str | None:
    home = os.environ.get("JAVA_HOME")
    return shutil.which("java", path=os.path.join(home, "bin") if home else None)


def java_version(java: str) -> int | None:
    printed = subprocess.run([java, "-version"], capture_output=True, text=True).stderr
    found = re.search(r'version "(?:1\.)?(\d+)', printed)
    return int(found[1]) if found else None


def java_problem() -> str | None:
    """Return what is wrong and what to install, or None."""
    if (java := find_java()) is None:
        home = os.environ.get("JAVA_HOME")
        found = f"JAVA_HOME ({home}) holds none" if home else "there is none on PATH"
    elif (version := java_version(java)) is None:
        found = f"{java} does not start"
    elif version < OLDEST_JAVA:
        found = f"{java} is Java {version}"
    else:
        return None
    return (
        f"Spark needs Java {OLDEST_JAVA} or later, and {found}. "
        f"Install a JDK, such as OpenJDK {OLDEST_JAVA}, and set JAVA_HOME to it."
    )
