"""Growing a tree's leaves, wherever the splits pay for their nodes."""

from dataclasses import dataclass

import numpy as np

from weightkit._types import Array
from weightkit.compression.objective import TreeObjective
from weightkit.compression.splitter import Splitter
from weightkit.compression.tree import Node, Placed

NEW_TREE_LEVELS, LEAF_LEVELS = 3, 1
# A split that gains little may open the way to one that gains much, so look past it, unless it
# gains less than this share of its price.
LOOK_AHEAD = 0.25


@dataclass(frozen=True)
class Grower:
    splitter: Splitter
    objective: TreeObjective
    price: float  # of a node, in loss
    max_depth: int

    def grow(self, root: Node, output: int, room: float, levels: int | None = None) -> Placed:
        """The tree below ``root``, with at most ``room`` more nodes and with refitted values."""
        n_rows = len(self.splitter.bins)
        moments, by_leaf = self.objective.moments(placed := Placed.of(root, output, n_rows))
        levels = levels or (LEAF_LEVELS if root.children else NEW_TREE_LEVELS)
        offers = []
        for leaf, depth in root.leaves():
            if depth < self.max_depth and room >= 2:
                assert leaf.rows is not None
                sums = self.splitter.histogram(leaf.rows, moments)
                shoot = Node(leaf.value, leaf.rows)
                deepest = min(levels, self.max_depth - depth, int(np.log2(min(room, 1e3) + 2)) - 1)
                offers.append(
                    (self._branch(shoot, sums, moments, deepest, not root.children), leaf, shoot)
                )
        grown = False
        for surplus, leaf, shoot in sorted(offers, key=lambda offer: -offer[0]):
            if surplus > 0 and (added := 2 * len(shoot.leaves()) - 2) <= room:
                leaf.split, leaf.children, grown = shoot.split, shoot.children, True
                room -= added
        if not grown:
            return self.objective.fit_values(placed, by_leaf)
        return self.objective.fit_values(Placed.of(root, output, n_rows))

    def _branch(self, node: Node, sums: Array, moments: Array, levels: int, patient: bool) -> float:
        """Give ``node`` its best subtree. Returns what that gains beyond its price."""
        assert node.rows is not None
        bounds = self.objective.bounds_near(node.value)
        gain, split = self.splitter.best_split([(sums, bounds)], self.objective.ridge)
        surplus = gain - 2 * self.price
        least = 0 if patient and levels > 1 else 2 * self.price * (LOOK_AHEAD if levels > 1 else 1)
        if not gain > least:
            return 0.0
        sides = self.splitter.partition(node.rows, split)
        if not all(map(len, sides)):
            return 0.0
        children = [Node(node.value, rows) for rows in sides]
        if levels > 1:
            # The larger child's histogram is what the smaller's leaves of its parent's.
            smaller, larger = children if len(sides[0]) < len(sides[1]) else children[::-1]
            part = self.splitter.histogram(min(sides[::-1], key=len), moments)
            sums -= part
            surplus += self._branch(smaller, part, moments, levels - 1, False)
            surplus += self._branch(larger, sums, moments, levels - 1, False)
        if surplus <= 0:
            return 0.0
        node.split, node.children = split, children
        return surplus
