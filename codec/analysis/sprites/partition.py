"""Splits a shot into sprites, each with its reference frame and resolution: Farin's optimal way, and Kunter's."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from obvc.analysis.motion.camera import calibrate
from obvc.analysis.motion.homography import frame_corners, lifted, magnification, scaling, transform
from obvc.bitstream import limits

GROUPS = 40  # a longer shot is split only between groups of frames, which bounds the search at GROUPS**3 steps
STRIPS = 96  # columns in which the covered area is measured
HEADROOM = 0.8  # of the format's limits, left for what registration adds
ROUNDING = 4  # pixels that a side may gain when both its ends are made even
NEAREST_DEPTH = 1e-6

MOST_SPRITES = 24


@dataclass(frozen=True, eq=False)
class Part:
    """The frames of one sprite."""

    numbers: np.ndarray  # within the shot
    reference: int
    scale: float  # sprite pixels to a pixel of the reference frame

    def frame_to_plane(self, chain: np.ndarray) -> np.ndarray:
        return scaling(self.scale) @ np.linalg.inv(chain[self.reference]) @ chain[self.numbers]


@dataclass(frozen=True)
class Rules:
    size: tuple[int, int]  # of a frame
    cost: str = "box"  # or "area": what the frames cover
    buffer: float = limits.SPRITE_AREA  # most pixels in one sprite
    fee: float = 0.0  # added for each sprite, in frame areas
    factor: int = 1  # by which frames and sprites will be enlarged
    longest: float = math.inf  # most frames for one sprite, where a shot is split by time

    def fits(self, width: np.ndarray, height: np.ndarray) -> np.ndarray:
        width, height = width * self.factor, height * self.factor
        small = width * height <= min(self.buffer, HEADROOM * limits.SPRITE_AREA)
        return small & (width <= HEADROOM * limits.SPRITE_WIDTH) & (height <= HEADROOM * limits.SPRITE_HEIGHT)


def extents(to_reference: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """Returns each frame's least x, y, -x, -y and magnification, to merge by `minimum`; -inf if it is unusable."""
    corners = frame_corners(*size)
    quads = transform(to_reference, corners)
    values = np.column_stack([quads.min(1), -quads.max(1), magnification(to_reference, corners).min(1)])
    values[~(lifted(to_reference, corners)[..., 2] > NEAREST_DEPTH).all(1)] = -np.inf
    return values


def strips(to_reference: np.ndarray, size: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """Returns each frame's least y and -y in some columns; and the columns' widths, which grow outwards."""
    edges = size[0] * (0.5 + np.sinh(np.linspace(-3, 3, STRIPS + 1)))
    x = (edges[:-1] + edges[1:]) / 2
    start = transform(to_reference, frame_corners(*size)[[0, 1, 3, 2]])[..., None]
    side = np.roll(start, -1, 1) - start
    share = (x - start[:, :, 0]) / side[:, :, 0]
    y = start[:, :, 1] + share * side[:, :, 1]
    crosses = (share >= 0) & (share <= 1)
    return np.hstack([np.where(crosses, sign * y, np.inf).min(1) for sign in (1, -1)]), np.diff(edges)


def spans(values: np.ndarray, starts: np.ndarray, group: int) -> np.ndarray:
    """Returns least values over groups i to k, for each i up to `group` and each k from it on."""
    least = np.minimum.reduceat(values, starts)
    before = np.minimum.accumulate(least[group::-1])[::-1]
    after = np.minimum.accumulate(least[group:])
    return np.minimum(before[:, None], after[None])


def span_costs(to_reference: np.ndarray, starts: np.ndarray, group: int, rules: Rules) -> tuple[np.ndarray, np.ndarray]:
    """Returns the cost and scale of each span that holds the reference frame."""
    least = spans(extents(to_reference, rules.size), starts, group)
    scale = 1 / np.sqrt(least[..., 4])  # no frame may lose resolution; magnification is a ratio of areas
    width, height = -(least[..., 0] + least[..., 2]) * scale, -(least[..., 1] + least[..., 3]) * scale
    cost = width * height
    if rules.cost == "area":
        columns, widths = strips(to_reference, rules.size)
        columns = spans(columns, starts, group)
        covered = (-(columns[..., :STRIPS] + columns[..., STRIPS:]).clip(None, 0) * widths).sum(-1) * scale**2
        cost = np.where(width < 10 * rules.size[0] * scale, covered, cost)  # the columns reach no further
    return np.where(rules.fits(width, height), cost / np.prod(rules.size), np.inf), scale


def cheapest_partition(chain: np.ndarray, rules: Rules, lambda_: Callable[[np.ndarray], np.ndarray]) -> list[Part]:
    """Finds by dynamic programming the runs of frames whose costs sum to the least."""
    count = min(len(chain), GROUPS)
    edges = np.arange(count + 1) * len(chain) // count
    costs = np.full((count, count), np.inf)
    scales = np.ones((count, count))
    references = np.zeros((count, count), int)
    for group in range(count):
        reference = (edges[group] + edges[group + 1] - 1) // 2
        with np.errstate(all="ignore"):
            cost, scale = span_costs(np.linalg.inv(chain[reference]) @ chain, edges[:-1], group, rules)
        cost[edges[None, group + 1 :] - edges[: group + 1, None] > rules.longest] = np.inf
        region = np.s_[: group + 1, group:]
        better = cost < costs[region]
        costs[region][better] = cost[better]
        scales[region][better] = scale[better]
        references[region][better] = reference
    totals = np.zeros(count + 1)
    firsts = np.zeros(count, int)
    for last in range(count):
        options = totals[: last + 1] + lambda_(costs[: last + 1, last])
        firsts[last] = options.argmin()
        totals[last + 1] = options.min()
    if not np.isfinite(totals[-1]):
        return halves(chain, rules, lambda_)
    parts = []
    last = count - 1
    while last >= 0:
        first = firsts[last]
        parts.append(Part(np.arange(edges[first], edges[last + 1]), references[first, last], scales[first, last]))
        last = first - 1
    return parts[::-1]


def halves(chain: np.ndarray, rules: Rules, lambda_: Callable[[np.ndarray], np.ndarray]) -> list[Part]:
    """Partitions each half by itself, for when even one group is too much for a sprite."""
    if len(chain) <= GROUPS:
        return [Part(np.array([frame]), frame, 1.0) for frame in range(len(chain))]
    middle = len(chain) // 2
    later = cheapest_partition(chain[middle:], rules, lambda_)
    later = [Part(part.numbers + middle, part.reference + middle, part.scale) for part in later]
    return cheapest_partition(chain[:middle], rules, lambda_) + later


def optimal_partition(chain: np.ndarray, rules: Rules) -> list[Part]:
    """Returns the parts with the least area and fees. `chain` takes each frame to the first."""
    return cheapest_partition(chain, rules, lambda cost: cost + rules.fee)


def single_partition(chain: np.ndarray, rules: Rules) -> list[Part]:
    """Returns as few sprites as geometry and the buffer allow."""
    return cheapest_partition(chain, rules, lambda cost: cost + 1e9)


def within_buffer(frame_to_plane: np.ndarray, rules: Rules) -> np.ndarray:
    """Gives up resolution until the sprite fits. Registration and rounding make it a little larger than planned."""
    extent = np.ptp(transform(frame_to_plane, frame_corners(*rules.size)).reshape(-1, 2), axis=0)
    scale = 1.0
    while np.prod(np.ceil((extent * scale + ROUNDING) * rules.factor / 16)) > max(rules.buffer / 256, 4):
        scale *= 0.99
    return scaling(scale) @ frame_to_plane


Partition = Callable[[np.ndarray, Rules], list[Part]]


def sprite_area(size: tuple[int, int], chain: np.ndarray, parts: list[Part]) -> float:
    """Returns the pixels in the bounding boxes of all the parts."""
    quads = (transform(part.frame_to_plane(chain), frame_corners(*size)) for part in parts)
    return sum(float(np.ptp(quad.reshape(-1, 2), axis=0).prod()) for quad in quads)


def view_part(chain: np.ndarray, numbers: np.ndarray, angles: np.ndarray, rules: Rules) -> Part | None:
    """Returns the part whose reference is the middle view, or None if the frames do not fit one sprite."""
    reference = numbers[np.abs(angles[numbers] - (angles[numbers].min() + angles[numbers].max()) / 2).argmin()]
    with np.errstate(all="ignore"):
        least = extents(np.linalg.solve(chain[reference], chain[numbers]), rules.size).min(0)
        scale = 1 / np.sqrt(least[4])
        fits = rules.fits(-(least[0] + least[2]) * scale, -(least[1] + least[3]) * scale)
    return Part(numbers, reference, scale) if fits else None


def angle_partition(chain: np.ndarray, rules: Rules) -> list[Part]:
    """Splits the range of angles into the count of equal sectors that needs the least sprite width."""
    camera = calibrate(chain, rules.size)
    axis = int(np.ptp(camera.angles[:, :2], axis=0).argmax())
    angles = camera.angles[:, axis]
    focal = camera.focal_lengths
    span = np.ptp(angles) + 1e-9
    choices = []
    for count in range(1, MOST_SPRITES + 1):
        sector = ((angles - angles.min()) / span * count).astype(int)
        groups = [np.flatnonzero(sector == index) for index in np.unique(sector)]
        halves = np.array([span / count / 2 + np.arctan(rules.size[axis] / 2 / focal[group].min()) for group in groups])
        if halves.max() < np.pi / 2:
            choices.append((sum(2 * focal[group].max() * np.tan(half) for group, half in zip(groups, halves)), groups))
    for _, groups in sorted(choices, key=lambda choice: choice[0]):
        parts = [part for group in groups if (part := view_part(chain, group, angles, rules))]
        if len(parts) == len(groups):
            return sorted(parts, key=lambda part: part.numbers[0])
    return optimal_partition(chain, rules)  # zoom, not angle, is what makes this shot too large
