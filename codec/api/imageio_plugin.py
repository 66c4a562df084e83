"""Reads obvc files for imageio's version 3 API."""

from collections.abc import Iterator
from types import EllipsisType
from typing import Any

import numpy as np
from imageio.core.request import InitializationError, IOMode, Request
from imageio.core.v3_plugin_api import ImageProperties, PluginV3

from obvc.api.reader import Video
from obvc.bitstream.chunks import MAGIC


class ObvcPlugin(PluginV3):
    """Gives upright RGB frames. An index is that of a frame, or `...` for all of them."""

    video: Video | None = None

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        if request.mode.io_mode != IOMode.read:
            raise InitializationError("obvc's plugin only reads; obvc.encode writes")
        if request.extension != ".obvc" and not request.firstbytes.startswith(MAGIC):
            raise InitializationError("not an obvc file")
        self.video = Video(request.get_local_filename())

    @property
    def frames(self) -> Video:
        if self.video is None:
            raise ValueError("the file is closed")
        return self.video

    def read(self, *, index: int | EllipsisType | None = ...) -> np.ndarray:
        return np.stack(list(self.frames)) if index is None or index is ... else self.frames[index]

    def iter(self) -> Iterator[np.ndarray]:
        return iter(self.frames)

    def properties(self, index: int | EllipsisType | None = ...) -> ImageProperties:
        empty = self.frames.get_batch([])
        if index is not None and index is not ...:
            return ImageProperties(empty.shape[1:], empty.dtype)
        return ImageProperties((len(self.frames), *empty.shape[1:]), empty.dtype, len(self.frames), is_batch=True)

    def metadata(self, index: int | EllipsisType | None = ..., exclude_applied: bool = True) -> dict[str, Any]:
        """Returns the file's figures or, for one frame, its time, clock time and boxes."""
        video = self.frames
        if index is not None and index is not ...:
            return {"time": video.times[index], "clock": video.clock[index], "boxes": video.boxes[index]}
        info = video.info()
        return info | {"duration": info["seconds"]}

    def close(self) -> None:
        if self.video is not None:
            self.video.close()
            self.video = None
        super().close()
