"""Builds one sprite: registers its frames, finds the objects in them, and fits it to the rest."""

from dataclasses import dataclass

import numpy as np

from obvc.analysis.settings import AnalysisSettings, Costs
from obvc.analysis.sprites import fitting
from obvc.analysis.sprites.model import Model, Scene
from obvc.analysis.sprites.partition import Part, Rules, within_buffer
from obvc.analysis.sprites.registration import register

FRAMES_A_FIELD = 6  # a shorter sprite cannot repay one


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
        seen = self.fit_picture(model)
        if self.costs.best_resolution:
            model = self.costs.best_resolution(model, seen)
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
        """Follows the exposure, then marks what still differs from the sprite."""
        fitting.reshade(self.scene, model, centred=True)
        self.settings.mark_objects(self.scene, model)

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
