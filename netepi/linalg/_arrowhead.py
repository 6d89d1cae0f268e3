"""Linear solves on a forest of stars, in time proportional to its size."""

import numpy as np

from netepi._arrays import EPS, Floats, Ints
from netepi.linalg._blocks import block_inverse, block_times


class Arrowheads:
    """An M-matrix whose nodes are hubs followed by their leaves, with k states at each node.

    Parameters
    ----------
    leaves : (hubs,) array
        How many leaves each hub has. Leaves are ordered by hub.
    outward, inward : (leaves,) arrays
        The rates from hub to leaf and from leaf to hub, the same in every state.
    rates : (k, k, nodes) array
        ``rates[d, c]`` is the rate from state ``c`` to state ``d`` within a node.
    leak : (k, nodes) array
    """

    def __init__(
        self, leaves: Ints, outward: Floats, inward: Floats, rates: Floats, leak: Floats
    ) -> None:
        hubs = len(leaves)
        self._leaves, self._outward, self._inward = leaves, outward, inward
        self._busy = np.flatnonzero(leaves)
        self._starts = (np.cumsum(leaves) - leaves)[self._busy]
        self.accuracy = 8 * EPS * (int(leaves.max()) + len(leak) ** 3)

        self._leaf = block_inverse(rates[..., hubs:], leak[:, hubs:] + inward)
        returns = self._by_hub(self._leaf * (outward * inward))
        losses = self._by_hub(block_times(self._leaf, leak[:, hubs:], transpose=True) * outward)
        self._hub = block_inverse(rates[..., :hubs] + returns, leak[:, :hubs] + losses)

    def solve(self, b: Floats, transpose: bool = False) -> Floats:
        """The solution for a right-hand side of shape (k, nodes)."""
        hubs = len(self._leaves)
        down, up = (self._inward, self._outward) if transpose else (self._outward, self._inward)
        # The leaves' part of the solution serves as scratch space first.
        x = np.empty(b.shape)
        rising = block_times(self._leaf, b[:, hubs:], transpose, out=x[:, hubs:])
        rising *= up
        block_times(self._hub, b[:, :hubs] + self._by_hub(rising), transpose, out=x[:, :hubs])
        falling = np.repeat(x[:, :hubs], self._leaves, axis=1)
        falling *= down
        falling += b[:, hubs:]
        block_times(self._leaf, falling, transpose, out=x[:, hubs:])
        return x

    def _by_hub(self, values: Floats) -> Floats:
        total = np.zeros((*values.shape[:-1], len(self._leaves)))
        if self._busy.size:
            total[..., self._busy] = np.add.reduceat(values, self._starts, axis=-1)
        return total
