"""The two shapes of tree that libraries store, each with its own moves."""

from dataclasses import dataclass

from weightkit.compression.cutting import cut
from weightkit.compression.growing import Grower
from weightkit.compression.objective import TreeObjective
from weightkit.compression.resplitting import Resplitter
from weightkit.compression.splitter import Splitter
from weightkit.compression.tree import Node, Placed


@dataclass(frozen=True)
class FreeShape:
    """Each node has a split of its own."""

    max_depth: int

    def sprout(
        self,
        placed: Placed,
        splitter: Splitter,
        objective: TreeObjective,
        levels: int,
        price: float,
        room: float,
    ) -> Placed:
        """Grow a lone leaf by up to ``levels``."""
        root = Node(placed.tree.values[0], splitter.all_rows())
        return Grower(splitter, objective, price, self.max_depth).grow(
            root, placed.tree.output, room, levels
        )

    def revise(
        self,
        placed: Placed,
        splitter: Splitter,
        objective: TreeObjective,
        price: float,
        room: float,
    ) -> Placed:
        """Choose the splits again, and add up to ``room`` nodes that pay their ``price``."""
        root = Resplitter(placed, splitter, objective, price).resplit(0, splitter.all_rows())
        room += len(placed.tree) - (2 * len(root.leaves()) - 1)
        return Grower(splitter, objective, price, self.max_depth).grow(
            root, placed.tree.output, room
        )

    def cut(
        self,
        placed: Placed,
        splitter: Splitter,
        objective: TreeObjective,
        price: float,
        enough: float,
    ) -> Placed:
        """Remove what is worth less than ``price`` a node, until ``enough`` nodes have gone."""
        return cut(placed, objective, splitter.costs, price, enough)
