"""Splits a window into pieces, each with its mode."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from obvc.analysis.enlarging import enlarged_scene
from obvc.analysis.pyramid import Pyramid
from obvc.analysis.scenes import trimmed
from obvc.analysis.segmentation.outlines import outlines
from obvc.analysis.settings import Effort
from obvc.analysis.sprites.model import Scene
from obvc.bitstream.masks import write_masks
from obvc.encoder.cost import Quality
from obvc.encoder.modes.plain import PlainPiece
from obvc.encoder.pieces import Piece, ScenePiece
from obvc.encoder.settings import EncoderSettings
from obvc.encoder.trials import best_run, trial

DOUBT = 0.05  # share of the bits by which sprites may lose a trial and still get a full encode
BLIND_MARGIN = 0.2  # share that they must save where no full encode will check; trials flatter them


@dataclass(frozen=True, eq=False)
class Plan:
    pieces: list[Piece]
    doubtful: bool = False  # whether plain coding of the whole window may yet be better


@dataclass(frozen=True, eq=False)
class Planner:
    """Makes the plan for one window from its scenes, which are at working size."""

    pyramid: Pyramid
    settings: EncoderSettings
    effort: Effort  # of analysis, for taking scenes to full size
    quality: Quality  # for the working size

    def plan(self, scenes: Iterable[Scene]) -> Plan:
        if self.settings.chooses:
            return self.choose(scenes)
        return Plan(self.with_plain_between([self.at_full_size(scene) for scene in scenes]))

    def choose(self, scenes: Iterable[Scene]) -> Plan:
        """Keeps of each scene the run of frames where trials show that sprites pay."""
        # Trials are x264's, so for other texture coders a full encode always has the last word.
        sure = self.settings.sure_saving if self.settings.texture == "h264" else np.inf
        margin = -DOUBT if sure else BLIND_MARGIN
        pieces: list[Piece] = []
        saved = 0.0
        with ThreadPoolExecutor(1) as pool:  # x264 runs while analysis holds the interpreter
            plain = pool.submit(trial, PlainPiece(self.pyramid.working), self.quality)
            for scene in scenes:
                candidate = self.candidate(scene, with_layer=not sure)
                run, saving, plain_bits = best_run(scene, trial(candidate, self.quality), plain.result())
                if saving <= margin * plain_bits:
                    continue
                saved += saving
                if len(run) < len(scene.frames):
                    pieces.append(self.at_full_size(trimmed(scene, run, self.effort)))
                else:
                    pieces.append(self.at_full_size(scene) if self.pyramid.full.large else candidate)
        return Plan(self.with_plain_between(pieces), bool(pieces) and saved < sure * plain.result().bits.sum())

    def candidate(self, scene: Scene, with_layer: bool) -> Piece:
        """Returns the piece to try. Where the file can use the trial's work, that is done for good."""
        piece = self.settings.mode.piece(scene)
        if isinstance(piece, ScenePiece) and not self.pyramid.full.large and self.settings.texture == "h264":
            return piece.precode(self.settings.coding(self.quality), with_layer)
        return piece

    def at_full_size(self, small: Scene) -> Piece:
        scene = enlarged_scene(small, self.pyramid.full_size(small.frames), self.effort)
        return self.settings.mode.piece(scene, write_masks(outlines(scene)) if self.settings.outlines else b"")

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
