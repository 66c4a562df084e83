"""Each frame in its place in the panorama of its shot, which is worked out from the frames."""

import math
import pickle
import tempfile
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from obvc.analysis.images import packed
from obvc.analysis.pyramid import Pyramid
from obvc.analysis.shots import FAILURES, SMALLEST_ANALYSED, Shot, find_shots, with_still_cameras
from obvc.analysis.sprites.model import Scene
from obvc.analysis.tracking.views import camera_steps
from obvc.api.analysing import PANORAMA_FRAMES, SETTINGS, SHORTEST_SHOT, scenes_of
from obvc.bitstream.errors import ObvcError
from obvc.bitstream.header import Header
from obvc.core.frames import Frames
from obvc.core.notices import Notify
from obvc.core.picture import Picture, Timed, at_depth
from obvc.core.store import FrameStore
from obvc.decoder.stream import Stream
from obvc.media.colour.matrices import FULL
from obvc.objects.stage import Stage, fitted, unpacked

VIDEO_AREA = 2560 * 1440  # pixels of a panorama that is a video, at most


def black_of(header: Header) -> int:
    return 0 if header.color_range == FULL else 16


def analysed(pictures: Iterable[Picture], header: Header, threads: int) -> tuple[Pyramid, list[Shot]]:
    """Stores some frames, and finds their shots."""
    if min(header.width, header.height) < SMALLEST_ANALYSED:
        raise ObvcError(f"frames under {SMALLEST_ANALYSED} pixels a side are too small to analyse")
    store = FrameStore(header.width, header.height)
    for picture in pictures:
        store.append(at_depth(picture[:3], 8))
    pyramid = Pyramid(Frames.of(store, threads=threads))
    return pyramid, find_shots(pyramid, camera_steps(pyramid.full)) if len(store) else []


def stages_of(
    pyramid: Pyramid, shot: Shot, header: Header, area: float, notify: Notify
) -> Iterator[tuple[Scene, Stage]]:
    """Yields the scenes of a shot that have a panorama."""
    for scene in scenes_of(header.rate, pyramid, [shot]):
        try:
            yield scene, Stage(scene, area, black_of(header))
        except FAILURES:
            notify("the camera's motion is unclear in some frames, so they have no panorama")


class PanoramaView:
    """Puts each frame into the panorama of its shot. The stages wait in a temporary file, since there may be many."""

    def __init__(self, stream: Stream, frames: Iterator[Timed]) -> None:
        """Works through the frames once. `of` must then be given the same frames, in order."""
        self.black = black_of(stream.header)
        self.file = tempfile.TemporaryFile()  # noqa: SIM115
        self.spans: list[range] = []  # of each stage, counted in the frames that were given
        sizes = [stream.size]
        count = 0
        while True:
            pyramid, shots = analysed(
                (each.picture for each in islice(frames, PANORAMA_FRAMES)), stream.header, stream.threads
            )
            if not shots:
                break
            for shot in with_still_cameras(shots, SETTINGS):
                if shot.still or len(shot.frames) < SHORTEST_SHOT:
                    continue
                for scene, stage in stages_of(pyramid, shot, stream.header, VIDEO_AREA, stream.notify):
                    pickle.dump(stage, self.file)
                    self.spans.append(range(count + scene.frames.span.start, count + scene.frames.span.stop))
                    sizes.append(stage.surface.size)
            count += len(pyramid.full)
        sides = np.max(sizes[1:] or sizes, 0)
        sides = sides * min(math.sqrt(VIDEO_AREA / sides.prod()), 1) if self.spans else sides
        width, height = (2 * np.ceil(sides / 2)).astype(int).tolist() if self.spans else stream.size
        self.size = width, height
        self.file.seek(0)
        self.count = 0
        self.current: tuple[range, Stage] | None = None

    def of(self, _: int, picture: Picture) -> Picture:
        if self.spans and self.count == self.spans[0].start:
            self.current = self.spans.pop(0), pickle.load(self.file)
        if not self.spans:
            self.file.close()
        number, self.count = self.count, self.count + 1
        if self.current and number in self.current[0]:
            image = self.current[1].with_frame(number - self.current[0].start, picture[:3])
        elif picture[0].shape == self.size[::-1]:
            return picture
        else:
            image = packed(picture[:3], 0)
        return unpacked(fitted(image, self.size, self.black))
