"""How an encode is run."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

from obvc.bitstream.errors import OptionError
from obvc.core.checks import PathLike, check_range

SIZE = re.compile(r"([0-9]{1,18}(?:\.[0-9]+)?) ?(?:([kmgt])(i)?)?b?", re.IGNORECASE)

OnProgress = Callable[[int, int], None]  # frames done, and expected (0 if unknown)


@dataclass(frozen=True)
class RunOptions:
    """Options that do not change the coded video."""

    threads: int | None = None
    jobs: int | None = None
    audio: bool = True
    audio_bitrate: float | None = None  # kb/s of Opus for each track
    metadata: bool = True
    overwrite: bool = False
    resume: bool = False
    scheduler: str | None = None
    recon: PathLike | None = None
    psnr: bool = False
    split: float | None = None  # seconds
    max_size: int | str | None = None  # bytes, or text such as 500G
    progress: OnProgress | None = None

    def __post_init__(self) -> None:
        check_range("threads", self.threads, 1)
        check_range("jobs", self.jobs, 1)
        check_range("audio_bitrate", self.audio_bitrate, 6, 2048, whole=False)
        check_range("split", self.split, 1, whole=False)
        if self.most_bytes and not self.split:
            raise OptionError("--max-size removes the oldest files of --split, so it needs that too")
        if self.split and (self.resume or self.recon):
            raise OptionError("--split goes on by itself and writes several files, so it takes no --resume or --recon")
        if self.audio_bitrate and not self.audio:
            raise OptionError("give only one of audio_bitrate and no audio")

    @property
    def most_bytes(self) -> int | None:
        if self.max_size is None:
            return None
        match = SIZE.fullmatch(str(self.max_size).strip())
        if not match or not float(match[1]):
            raise OptionError(f"max_size must be bytes, or a size such as 500G or 1.5TiB, not {self.max_size!r}")
        return math.ceil(float(match[1]) * (1024 if match[3] else 1000) ** " KMGT".index((match[2] or " ").upper()))

    @property
    def measures(self) -> bool:
        """Whether the encoder decodes what it writes, and compares that with the source."""
        return self.psnr or bool(self.recon)
