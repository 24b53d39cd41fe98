"""Importing this loads the compiled search, so that it can happen while Spark starts."""

import numpy as np

from linkspark.graph.search import forest_of

forest_of(np.array([1], dtype=np.int64), 2)
