"""One spanning tree of low average stretch for each component."""

from __future__ import annotations

import math

from linkspark.graph.adjacency import adjacency_of
from linkspark.graph.balls import merge_balls
from linkspark.graph.edges import Graph, in_threads
from linkspark.graph.forest import Forest, tree_distances
from linkspark.methods.paper.clusters import ClusterMethod
from linkspark.methods.paper.path_lengths import sampled_pairs

#: Small balls. On lattices and geometric graphs, any ratio from 1 to 8 does about as well.
_PRACTICAL_RATIO = 3.0


class LowStretch(ClusterMethod):
    """The better of two ball-growing forests: one with small balls, one with a proven bound."""

    name = "low-stretch"
    spans_components = True

    def partition(self, graph: Graph, k: int) -> Forest:
        with adjacency_of(graph) as adjacency:
            ratios = _proven_ratio(graph.nodes), _PRACTICAL_RATIO
            forests = in_threads(lambda ratio: merge_balls(adjacency, ratio), ratios)
        src, dst = graph.once(sampled_pairs)
        return min(forests, key=lambda forest: int(tree_distances(forest, src, dst).sum()))


def _proven_ratio(nodes: int) -> float:
    """Return the ratio for which the average stretch is exp(O(sqrt(log n log log n))).

    At any size that a computer holds, it makes balls so large that the tree is close to BFS.
    """
    log = math.log(max(nodes, 16))
    return math.exp(math.sqrt(log * math.log(log)))
