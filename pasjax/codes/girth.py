"""The shortest cycle of a Tanner graph.

Breadth-first searches from many checks run side by side, no deeper than could beat the best cycle
so far. A check that has been searched leaves the graph, with all that then lies on no cycle.
"""

import numpy as np

# The paths of one step: few enough to stay in the CPU's cache.
_PATHS = 1 << 17


def tanner_girth(m: int, n: int, rows: np.ndarray, columns: np.ndarray) -> int | None:
    """The girth, or None for a forest.

    >>> tanner_girth(3, 3, np.array([0, 0, 1, 1, 2, 2]), np.array([0, 1, 1, 2, 2, 0]))
    6
    """
    graph = _Graph(m + n, np.concatenate([rows, m + columns]), np.concatenate([m + columns, rows]))
    graph.remove(np.flatnonzero(graph.counts <= 1))
    # In random order, a batch seldom spends many roots on one long cycle.
    waiting = np.random.default_rng(0).permutation(m)
    best, batch = graph.size + 2, 1
    while best > 4 and (waiting := waiting[graph.is_alive[waiting]]).size:
        best = graph.shortest_cycle(waiting[:batch], best)
        graph.remove(waiting[:batch])
        batch = min(2 * batch, 1 + m // 64)
    return best if best <= graph.size else None


class _Graph:
    def __init__(self, size: int, tails: np.ndarray, heads: np.ndarray) -> None:
        self.size = size
        self.counts = np.bincount(tails, minlength=size)
        self.is_alive = np.ones(size, bool)
        self._ends = np.cumsum(self.counts)
        self._neighbours = heads[np.argsort(tails, kind="stable")]
        self._degrees = self.counts.copy()

    def remove(self, nodes: np.ndarray) -> None:
        """Remove nodes, and then each node that is left with one neighbour."""
        # Plain Python, since a long path unravels one node at a time.
        arrays = self.is_alive, self._degrees, self._neighbours, self._ends, self.counts
        is_alive, degrees, neighbours, ends, counts = (array.data for array in arrays)
        self.is_alive[nodes] = False
        pending = nodes.tolist()
        for node in pending:
            for other in neighbours[ends[node] - counts[node] : ends[node]]:
                degrees[other] -= 1
                if is_alive[other] and degrees[other] <= 1:
                    is_alive[other] = False
                    pending.append(other)

    def shortest_cycle(self, roots: np.ndarray, best: int) -> int:
        """Lower ``best`` to the length at which two paths from one root first meet."""
        searches = [(1, roots, roots, np.full_like(roots, -1))]
        while searches:
            depth, roots, nodes, parents = searches.pop()
            if 2 * depth >= best or not nodes.size:
                continue
            counts = self.counts[nodes]
            totals = np.cumsum(counts)
            if totals[-1] > _PATHS and roots[0] != roots[-1]:
                borders = np.flatnonzero(roots[1:] != roots[:-1]) + 1
                cut = borders[borders.size // 2]
                for half in (slice(cut), slice(cut, None)):
                    searches.append((depth, roots[half], nodes[half], parents[half]))
                continue
            paths = np.repeat(np.arange(nodes.size), counts)
            children = self._neighbours[np.arange(paths.size) + (self._ends[nodes] - totals)[paths]]
            goes_on = np.flatnonzero(self.is_alive[children] & (children != parents[paths]))
            paths, children = paths[goes_on], children[goes_on]
            arrivals = np.sort(roots[paths] * self.size + children)
            if (arrivals[1:] == arrivals[:-1]).any():
                best = 2 * depth
            else:
                searches.append((depth + 1, roots[paths], children, nodes[paths]))
        return best
