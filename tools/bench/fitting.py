"""Fits the network that scores tracks, on generated scenes and on the labelled clips in a folder.

    python -m obvc.tools.bench.fitting CLIPS codec/analysis/tracking/score_weights.json

With `--left-out` it then scores the visits of each clip that has any, with a network that was fitted without it.
"""

import argparse
import json
from collections.abc import Callable, Iterable, Iterator
from itertools import islice, product
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from obvc.analysis.tracking import tracker
from obvc.analysis.tracking.scoring import Network
from obvc.bitstream.boxes import Boxes
from obvc.core.frames import Frames
from obvc.core.picture import Picture
from obvc.texture.anchors import Clip

from .labels import true_boxes, true_people, true_visits
from .objects import COMING_AND_GOING, object_scores, shared_areas
from .scenes import Scene
from .suites import SUITES, clip_path

LABELLED = "broadcast", *SUITES["objects-live"]["clips"]
SCENES = 360
WINDOW_SECONDS = {True: 5, False: 12}  # by whether the tracker is live
LATER_STARTS, EXCERPT_SECONDS = (0.1, 0.4, 1.5, 3), 11
BATCH = 100  # frames
UNITS = 12
DECAY = 2e-3  # of the weights
STEPS = 600
VISITOR_WEIGHT = 2.0  # a missed visitor is worse than a false one
CLIP_WEIGHT = 8.0  # of a real clip, against a generated scene
TRUE_SHARE, FALSE_SHARE = 0.5, 0.1  # of a track's boxes that are on a visitor; a track between those is not used
FEWEST_BOXES = 4  # of a true track; a shorter one is a splinter of a visit, and looks like weather

Judge = Callable[[np.ndarray, np.ndarray], float]  # from a track's frames and boxes to its share on a visitor, or NaN


class Examples(NamedTuple):
    """The tracks of one clip or scene."""

    features: np.ndarray
    are_visitors: np.ndarray
    weights: np.ndarray


def tracks_in(pictures: Iterable[Picture], rate: float, is_live: bool) -> Iterator[tuple[np.ndarray, Boxes]]:
    """Yields the features and the boxes of each candidate."""
    own = tracker.Tracker(is_live)
    features: dict[int, np.ndarray] = {}
    boxes = []
    remaining = iter(pictures)
    while window := list(islice(remaining, round(WINDOW_SECONDS[is_live] * rate))):
        start = own.watched
        for first in range(0, len(window), BATCH):
            batch = window[first : first + BATCH]
            own.watch(Frames.of(batch), (start + first) / rate, len(batch) / rate)
        own.catch_up()
        tracks = own.ended + own.tracks
        boxes.append(own.take()[0].shifted(start))
        features |= {track.id: track.evidence.features() for track in tracks}
    return ((features[track], its) for track, its in Boxes.joined(boxes).by_track())


def judge_by_boxes(truth: dict[int, list[list[int]]]) -> Judge:
    """A box is on a visitor if a good part of it is, and it is no mere speck on them."""

    def is_on_visitor(box: np.ndarray, true: np.ndarray) -> bool:
        shared = shared_areas(box[None], true)[0]
        return bool(4 * shared.sum() > box[2:].prod() and (20 * shared > true[:, 2:].prod(1)).any())

    def judge(frames: np.ndarray, boxes: np.ndarray) -> float:
        known = [(box, truth[frame]) for frame, box in zip(frames.tolist(), boxes) if frame in truth]
        hits = [is_on_visitor(box, np.reshape(true, (-1, 4))) for box, true in known]
        return float(np.mean(hits)) if hits else np.nan

    return judge


def judge_by_visits(truth: dict[str, Any], rate: float) -> Judge:
    def judge(frames: np.ndarray, boxes: np.ndarray) -> float:
        def are_within(stay: dict[str, Any], margin: float = 0) -> np.ndarray:
            are_then = (stay["from"] - margin <= frames / rate) & (frames / rate <= stay["to"] + margin)
            return are_then & (shared_areas(boxes, np.array([stay["zone"]]))[:, 0] > 0)

        hits, unsure = np.zeros((2, len(frames)), bool)
        for visit in truth["visits"]:
            hits |= are_within(visit) & (2 * boxes[:, 3] >= visit["height"])
            unsure |= are_within(visit, COMING_AND_GOING) & (3 * boxes[:, 3] >= visit["height"])
        for place in truth.get("unsure", ()):
            unsure |= are_within(place)
        return float(hits.mean()) if hits.mean() >= TRUE_SHARE or unsure.mean() < TRUE_SHARE else np.nan

    return judge


def judge_of(clip: Clip) -> Judge:
    """Labels of people alone do not say that a track is false: it may be a ball, or a car."""
    if visits := true_visits(clip.path):
        return judge_by_visits(visits, float(clip.header.rate))
    boxes = true_boxes(clip.path)
    if (people := true_people(clip.path)) is not None:
        boxes = {frame: people["box"][people["frame"] == frame].tolist() for frame in set(people["frame"].tolist())}
    judge = judge_by_boxes(boxes)
    if people is None and 2 * len(boxes) > max(boxes) - min(boxes):
        return judge
    return lambda frames, own: share if (share := judge(frames, own)) >= TRUE_SHARE else np.nan


def examples_of(tracks: Iterable[tuple[np.ndarray, Boxes]], judge: Judge, weight: float) -> Iterator[Examples]:
    """A longer track weighs more. A flood of tracks weighs less than their number."""
    rows = []
    for features, boxes in tracks:
        share = judge(boxes.frame, np.hstack([boxes.edges[:, :2], boxes.sizes]))
        if share <= FALSE_SHARE or (share >= TRUE_SHARE and len(boxes) >= FEWEST_BOXES):
            rows.append((features, share >= TRUE_SHARE, np.sqrt(len(boxes))))
    for are_visitors in False, True:
        if own := [row for row in rows if row[1] == are_visitors]:
            features, labels, lengths = map(np.array, zip(*own))
            total = weight * np.sqrt(len(own)) * (VISITOR_WEIGHT if are_visitors else 1)
            yield Examples(features, labels, total * lengths / lengths.sum())


def scene_examples(seed: int) -> list[Examples]:
    scene = Scene(seed)
    pictures, truth = zip(*((picture, scene.boxes) for picture in scene.pictures()))
    tracks = tracks_in(pictures, scene.rate, is_live=seed % 2 == 0)
    return list(examples_of(tracks, judge_by_boxes(dict(enumerate(truth))), 1))


def clip_examples(clip: Clip) -> list[Examples]:
    """What is found by mistake depends on the first background, so clips with quiet time are also started later."""
    rate = float(clip.header.rate)
    later = [round(second * rate) for second in LATER_STARTS] if true_visits(clip.path) else []
    spans = [(0, None), *((start, start + round(EXCERPT_SECONDS * rate)) for start in later)]
    tracks = [
        (features, boxes.shifted(start))
        for (start, stop), is_live in product(spans, (True, False))
        for features, boxes in tracks_in(islice(clip, start, stop), rate, is_live)
    ]
    return list(examples_of(tracks, judge_of(clip), CLIP_WEIGHT))


def fitted(examples: Iterable[Examples]) -> Network:
    """Minimises the weighted cross-entropy, with weight decay."""
    features, labels, weights = map(np.concatenate, zip(*examples))
    weights = weights / weights.sum()
    mean, deviation = features.mean(0), features.std(0)
    inputs = np.column_stack([(features - mean) / deviation, np.ones(len(features))])

    def loss_and_gradient(values: np.ndarray) -> tuple[float, np.ndarray]:
        hidden, output = values[: -UNITS - 1].reshape(-1, UNITS), values[-UNITS - 1 :]
        units = np.tanh(inputs @ hidden)
        logits = units @ output[:-1] + output[-1]
        errors = weights * (expit(logits) - labels)
        to_hidden = inputs.T @ (np.outer(errors, output[:-1]) * (1 - units**2))
        gradient = np.concatenate([to_hidden.ravel(), errors @ units, [errors.sum()]])
        loss = weights @ (np.logaddexp(0, logits) - labels * logits)
        return loss + DECAY * values @ values / 2, gradient + DECAY * values

    start = np.random.default_rng(0).normal(0, 0.2, (inputs.shape[1] + 1) * UNITS + 1)
    values = minimize(loss_and_gradient, start, jac=True, method="L-BFGS-B", options={"maxiter": STEPS}).x
    hidden = values[: -UNITS - 1].reshape(-1, UNITS)
    scaled = hidden[:-1] / deviation[:, None]
    return Network(np.vstack([scaled, hidden[-1] - mean @ scaled]).round(4), values[-UNITS - 1 :].round(4))


def write_network(network: Network, path: Path) -> None:
    rows = ",\n  ".join(map(json.dumps, network.hidden.tolist()))
    path.write_text(f'{{"hidden": [\n  {rows}],\n "output": {network.output.tolist()}}}\n', "utf-8", newline="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("clips", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("--left-out", action="store_true")
    args = parser.parse_args()
    clips = {name: Clip(clip_path(args.clips, name)) for name in LABELLED}
    generated = [each for seed in range(SCENES) for each in scene_examples(seed)]
    real = {name: clip_examples(clip) for name, clip in clips.items()}
    write_network(fitted(sum(real.values(), generated)), args.output)
    for name in [name for name, clip in clips.items() if args.left_out and true_visits(clip.path)]:
        network = fitted(sum((own for other, own in real.items() if other != name), generated))
        with patch.object(tracker, "fitted_network", return_value=network):
            for preset in "live", "fast":
                print(name, preset, object_scores(clips[name], {"preset": preset}), flush=True)


if __name__ == "__main__":
    main()
