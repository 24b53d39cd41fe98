"""An oracle for `prepare`."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from tests.tables import ordered


def walk(*nodes):
    return pd.DataFrame({"src": nodes[:-1], "dst": nodes[1:], "sign": 1})


def cleaned(edges, connection):
    """The pairs that SciPy and pandas keep."""
    size = edges[["src", "dst"]].max().max() + 1
    matrix = coo_array(
        (np.ones(len(edges)), (*np.int32([edges.src, edges.dst]),)), shape=(size, size)
    )
    _, label = connected_components(matrix, connection=connection)
    inside = label == np.bincount(label).argmax()
    rows = edges[inside[edges.src] & inside[edges.dst] & (edges.src != edges.dst)]
    ends = np.sort(rows[["src", "dst"]].to_numpy())
    sign = rows.assign(src=ends[:, 0], dst=ends[:, 1]).groupby(["src", "dst"])["sign"].mean()
    return ordered(sign[sign.abs() == 1].astype(int).reset_index()).to_numpy().tolist()


def written(folder):
    return ordered(pd.read_parquet(folder)).to_numpy().tolist()
