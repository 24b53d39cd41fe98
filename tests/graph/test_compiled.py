import sys

import numba
import pytest

from linkspark.graph.compiled import _QUICK_VERSIONS
from tests.processes import finish

SCRIPT = """
import sys, numpy as np
from linkspark.graph.search import forest_of
print(forest_of(np.array([1]), 2).parent.tolist(), "scipy.linalg" in sys.modules)
"""


@pytest.mark.skipif(
    numba.version_info.short not in _QUICK_VERSIONS, reason="this Numba loads code in the usual way"
)
def test_stored_code_runs_without_the_compiler():
    finish([sys.executable, "-c", SCRIPT])
    assert finish([sys.executable, "-c", SCRIPT]).stdout.strip() == "[-1, 0] False"
