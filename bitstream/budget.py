"""Limits on sums: what all the substreams of a segment, or all the chunks of a file, may cost together."""

import threading
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping

from .allowance import Allowance, Cost
from .background import Sprite
from .errors import check
from .substream import Substream


class Budget:
    """Adds up costs, and refuses those beyond what so many bytes and frames allow. Threads may share one."""

    def __init__(self, allowances: Mapping[Cost, Allowance], size: int, frames: int = 0, frame_area: int = 0) -> None:
        self.room = {cost: each.amount(size, frames, frame_area) for cost, each in allowances.items()}
        self.counted: set[tuple[Cost, Hashable]] = set()
        self.lock = threading.Lock()

    def spend(self, item: Hashable, costs: Mapping[Cost, int]) -> None:
        """Counts an item's costs, unless they were counted when it was read before."""
        with self.lock:
            for cost, amount in costs.items():
                if amount and cost in self.room and (cost, item) not in self.counted:
                    self.counted.add((cost, item))
                    self.room[cost] -= amount
        self.require_room(costs)

    def require_room(self, costs: Iterable[Cost]) -> None:
        for cost in costs:
            check(self.room.get(cost, 0) >= 0, f"the {cost} together are outside the limits")


def field_nodes(sprite: Sprite) -> int:
    return sum(field.planes[0].size for field in sprite.fields)


def costs_of(substream: Substream) -> Counter[Cost]:
    """Returns what it has cost to parse a substream."""
    if substream.background is None or substream.masks is None:
        return Counter()
    return Counter(
        {
            Cost.SPRITES: len(substream.sprites),
            Cost.FIELD_NODES: sum(map(field_nodes, substream.sprites)),
            Cost.MASK_CELLS: substream.masks.size,
            Cost.OVERLAY_PIXELS: sum(overlay.opacity.size for overlay in substream.background.overlays),
        }
    )
