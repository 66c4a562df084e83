"""Splits a window into pieces, each with its mode."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

from obvc.analysis.enlarging import enlarged_scene
from obvc.analysis.pyramid import Pyramid
from obvc.analysis.scenes import trimmed
from obvc.analysis.segmentation.outlines import outlines
from obvc.analysis.settings import Effort
from obvc.analysis.sprites.model import Scene
from obvc.bitstream.masks import write_masks
from obvc.encoder.cost import Quality
from obvc.encoder.modes.plain import PlainPiece
from obvc.encoder.pieces import Piece
from obvc.encoder.settings import EncoderSettings
from obvc.encoder.verdict import Judge

# The share that a trial must save, since quick settings flatter sprites. So do small frames, by more.
MARGINS = {"h264": 0.03, "hevc": 0.05, "av1": 0.05}
SMALL_MARGIN = 0.2


@dataclass(frozen=True, eq=False)
class Planner:
    """Makes the pieces of one window from its scenes, which are at working size."""

    pyramid: Pyramid
    settings: EncoderSettings
    effort: Effort  # of analysis, for taking scenes to full size
    quality: Quality

    def plan(self, scenes: Iterable[Scene]) -> list[Piece]:
        if self.settings.chooses:
            return self.with_plain_between(list(self.choose(scenes)))
        return self.with_plain_between([self.piece(self.at_full_size(scene)) for scene in scenes])

    def choose(self, scenes: Iterable[Scene]) -> Iterator[Piece]:
        """Yields of each scene the run of frames where trials show that sprites pay."""
        large = self.pyramid.full.large
        coding = replace(self.settings.coding(self.quality), effort="trial")
        at_full = Judge(self.pyramid.full, coding, self.settings.full_trials)
        at_working = Judge(self.pyramid.working, replace(coding, quality=self.quality.shrunk(self.pyramid.full.bits)))
        # Small frames hide the detail that sprites are good at. Only for AV1 do they show a hopeless scene.
        screens = large and (coding.texture == "av1" or not self.settings.full_trials)
        with ThreadPoolExecutor(1) as pool:  # the texture coder runs while analysis holds the interpreter
            begun = pool.submit(lambda: (at_working if screens else at_full).plain)
            for scene in scenes:
                if not screens:
                    scene = self.at_full_size(scene)
                begun.result()
                verdict = (at_working if screens else at_full).verdict(self.settings.mode, scene)
                margin = SMALL_MARGIN if screens else MARGINS[coding.texture]
                if screens and self.settings.full_trials and verdict.saving > 0:
                    scene = self.at_full_size(scene)
                    verdict = at_full.verdict(self.settings.mode, scene)
                    margin = MARGINS[coding.texture]
                if verdict.saving > margin:
                    yield self.piece(self.at_full_size(trimmed(scene, verdict.run, self.effort)), verdict.shift)

    def at_full_size(self, scene: Scene) -> Scene:
        if scene.frames.size == self.pyramid.full.size:
            return scene
        return enlarged_scene(scene, self.pyramid.full_size(scene.frames), self.effort)

    def piece(self, scene: Scene, shift: float = 0) -> Piece:
        return self.settings.mode.piece(scene, write_masks(outlines(scene)) if self.settings.outlines else b"", shift)

    def with_plain_between(self, pieces: list[Piece]) -> list[Piece]:
        """Fills the gaps. Plain frames in a row make one piece, cuts and all, so the coder places its key frames."""
        window = self.pyramid.full
        result: list[Piece] = []
        end = 0
        for piece in pieces:
            if piece.frames.span.start > end:
                result.append(PlainPiece(window.part(end, piece.frames.span.start)))
            result.append(piece)
            end = piece.frames.span.stop
        if end < len(window):
            result.append(PlainPiece(window.part(end, len(window))))
        return result
