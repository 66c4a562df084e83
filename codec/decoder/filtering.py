"""Filters the frames of a substream in order, and does no work on tiles in which nothing changes.

A tile's result follows from the tile in the frame and in its neighbours. Where all of those equal the ones before
them and each other, the tile has not moved, and its result is the last frame's.
"""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from obvc import _kernels
from obvc.bitstream.restoration import Restoration
from obvc.core.parallel import batched_map
from obvc.core.picture import Picture, at_depth
from obvc.decoder.restoring import TILE, inner_shape, restored, with_neighbours

Job = tuple[Picture, list[np.ndarray], np.ndarray]  # a frame, its neighbours' luma, and the tiles to filter


def with_last_changes(frames: Iterable[Picture]) -> Iterator[tuple[Picture, np.ndarray]]:
    """Yields each frame with, for each tile, the number of the last frame so far in which that changed."""
    before = None
    for number, frame in enumerate(frames):
        changed = np.ones(inner_shape(frame[0], TILE), bool)
        if before is None:
            last_changes = np.zeros(changed.shape, int)
        else:
            _kernels.changed_tiles(before, frame[0], changed)
            last_changes = np.where(changed, number, last_changes)
        before = frame[0]
        yield frame, last_changes


def filter_jobs(frames: Iterable[Picture], distances: tuple[int, ...]) -> Iterator[Job]:
    behind, ahead = min([0, *distances]), max([0, *distances])
    neighbourhoods = with_neighbours(with_last_changes(frames), (*distances, ahead))
    for number, ((frame, _), (*others, (_, last_changes))) in enumerate(neighbourhoods):
        yield frame, [other[0] for other, _ in others], last_changes >= number + behind


def filtered_frames(
    frames: Iterable[Picture], restoration: Restoration, depth: int, skip: int, threads: int, batch: int
) -> Iterator[Picture]:
    """Takes frames with wide luma, and yields them filtered, with luma in whole tiles.

    The first `skip` frames, which are no more than the filter looks back, serve only as neighbours.
    """

    def work(job: Job) -> tuple[Picture, np.ndarray]:
        (luma, *chroma), others, tiles = job
        return at_depth((restored(luma, others, restoration, depth, tiles=tiles), *chroma), depth), tiles

    before = None
    jobs = islice(filter_jobs(frames, restoration.distances), skip, None)
    for picture, tiles in batched_map(work, jobs, threads, batch):
        if before is not None:
            _kernels.keep_tiles(before, tiles, picture[0])
        before = picture[0]
        before.flags.writeable = False  # the next frame takes tiles from it
        yield picture
