"""How an encode is run."""

from collections.abc import Callable
from dataclasses import dataclass

from obvc.bitstream.errors import OptionError
from obvc.core.checks import PathLike, check_range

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
    progress: OnProgress | None = None

    def __post_init__(self) -> None:
        check_range("threads", self.threads, 1)
        check_range("jobs", self.jobs, 1)
        check_range("audio_bitrate", self.audio_bitrate, 6, 2048, whole=False)
        if self.audio_bitrate and not self.audio:
            raise OptionError("give only one of audio_bitrate and no audio")

    @property
    def measures(self) -> bool:
        """Whether the encoder decodes what it writes, and compares that with the source."""
        return self.psnr or bool(self.recon)
