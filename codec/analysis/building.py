"""Builds one sprite: registers its frames, finds the objects in them, and fits it to the rest."""

from dataclasses import dataclass

import numpy as np

from obvc.analysis.images import rescaled, shrunk
from obvc.analysis.motion.homography import frame_corners, is_plausible, transform, translation
from obvc.analysis.motion.mosaic import Matcher, Mosaic
from obvc.analysis.segmentation.objects import mark_given
from obvc.analysis.settings import AnalysisSettings, Costs
from obvc.analysis.sprites import fitting
from obvc.analysis.sprites.model import Model, Scene
from obvc.analysis.sprites.partition import Part, Rules, within_buffer
from obvc.core.frames import Frames

MARGIN = 0.15  # of the mosaic's size, for drift in the chain
PASTE_DISTANCE = 3.0  # working pixels that a corner must move before a frame is pasted

FRAMES_A_FIELD = 6  # a shorter sprite cannot repay one


def register(
    frames: Frames, usable: np.ndarray, chain: np.ndarray, part: Part, match: Matcher | None, halvings: int
) -> np.ndarray:
    """Returns the homography from each frame of the part to the sprite's plane, found on frames shrunk by 2**bits."""
    if match is None:
        return part.frame_to_plane(chain)
    guesses = rescaled(part.frame_to_plane(chain), -halvings)
    usable = shrunk(usable, halvings)
    size = usable.shape[1], usable.shape[0]
    corners = frame_corners(*size)
    points = transform(guesses, corners).reshape(-1, 2)
    extent = np.ptp(points, axis=0)
    to_mosaic = translation(*np.round(MARGIN * extent - points.min(0)))
    mosaic = Mosaic(tuple((extent * (1 + 2 * MARGIN) + 2).astype(int).tolist()))
    guesses = to_mosaic @ guesses
    found = guesses.copy()
    centre = int(np.flatnonzero(part.numbers == part.reference)[0])
    mosaic.paste(shrunk(frames.luma(part.reference), halvings), usable, found[centre])
    for order in (range(centre + 1, len(found)), range(centre - 1, -1, -1)):
        pasted = transform(found[centre], corners)
        for index in order:
            frame = shrunk(frames.luma(part.numbers[index]), halvings)
            before = index - order.step
            guess = found[before] @ np.linalg.solve(guesses[before], guesses[index])
            found[index] = match(frame, usable, mosaic, guess)
            if not is_plausible(np.linalg.solve(guesses[index], found[index]), *size, stretch=0.3):
                found[index] = guesses[index]
            if np.abs((now := transform(found[index], corners)) - pasted).max() > PASTE_DISTANCE:
                mosaic.paste(frame, usable, found[index])
                pasted = now
    return rescaled(np.linalg.inv(to_mosaic) @ found, halvings)


@dataclass(frozen=True, eq=False)
class SpriteBuilder:
    """Builds the sprites of one scene, and sets the scene's masks on the way."""

    scene: Scene
    rules: Rules
    settings: AnalysisSettings
    costs: Costs

    def build(self, part: Part) -> Model:
        """Returns the finished model of the part's frames."""
        model = self.first_picture(part)
        self.find_objects(model)
        self.fit_picture(model)
        if self.settings.effort.rounds > 1:
            self.refine(model)
        self.fit_warps(model, final=True)
        if self.settings.last_fit:
            self.settings.last_fit(self.scene, model, self.costs.lambda_)
        fitting.finish(self.scene, model, self.settings.effort.views)
        return model

    def first_picture(self, part: Part) -> Model:
        """Registers the frames, and takes their median."""
        scene = self.scene
        effort = self.settings.effort
        match = self.settings.motion.match
        frame_to_plane = register(scene.frames, scene.usable, scene.chain, part, match, effort.registration_halvings)
        if self.settings.sprite_buffer:
            frame_to_plane = within_buffer(frame_to_plane, self.rules)
        model = Model.start(scene.frames, scene.usable, part.numbers, frame_to_plane, effort.samples)
        if scene.refined and effort.rounds > 1:
            fitting.realign(scene, model)
        return model

    def refine(self, model: Model) -> None:
        """Fits warps and picture by turns, and finds the objects again against the better picture."""
        for _ in range(self.settings.effort.rounds - 2):
            self.fit_warps(model)
            seen = self.fit_picture(model)
        fitting.fill_unseen(model, seen)  # so that objects are found whole even where they never left
        self.fit_warps(model)
        self.find_objects(model)
        self.fit_picture(model)

    def find_objects(self, model: Model) -> None:
        """Follows the exposure, then marks what still differs from the sprite, or the objects that are given."""
        fitting.reshade(self.scene, model, centred=True)
        mark = mark_given if self.scene.frames.importance[0].given else self.settings.mark_objects
        mark(self.scene, model)

    def fit_picture(self, model: Model) -> np.ndarray:
        """Moves the sprite's pixels towards the frames. Returns how often each is shown."""
        return fitting.refit(self.scene, model, self.settings.effort.views // 2)

    def fit_warps(self, model: Model, final: bool = False) -> None:
        """Fits homographies and any fields. The final call drops the fields that do not pay."""
        if not self.scene.refined:
            return
        if count := min(self.settings.effort.fields, len(model.numbers) // FRAMES_A_FIELD):
            from obvc.analysis.sprites.fields import fit_fields  # SciPy is slow to import

            fit_fields(self.scene, model, count, self.costs.lambda_, final)
        else:
            fitting.realign(self.scene, model)
