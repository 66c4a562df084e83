"""Names tracks with a detector, from a few crops of each."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import cv2
import numpy as np

from obvc.analysis.tracking.geometry import overlaps
from obvc.bitstream import limits
from obvc.bitstream.boxes import Boxes
from obvc.bitstream.errors import ObvcError
from obvc.bitstream.verdicts import CERTAIN, Verdict
from obvc.objects.visits import KINDS, kind_of

CROPS = 3  # of each track
CROP_SIDE = 320  # pixels
SURROUNDINGS = 2.0  # the side of a crop, over the longer side of its box
SMALLEST_CROP = 96  # pixels of the frame
SAME_OBJECT = 0.3  # intersection over union
SURE = 0.5  # the score of a detection that counts
PERSON = "person"
VISITORS = PERSON, *KINDS  # the kinds whose name raises a track's score

# From an RGB array to x, y, width, height, label and score of each object in it.
Detector = Callable[[np.ndarray], Iterable[Sequence[Any]]]


class Detection(NamedTuple):
    """What a detector has found."""

    edges: np.ndarray
    label: str
    score: float


def detections_in(image: np.ndarray, detector: Detector) -> list[Detection]:
    """Returns those that the detector is sure of, cut to the image."""
    found = []
    rows = detector(image)
    try:
        for x, y, width, height, label, score in rows:
            left, top, width, height, score = map(float, (x, y, width, height, score))
            edges = np.clip([left, top, left + width, top + height], 0, image.shape[1::-1] * 2)
            if score >= SURE and (edges[2:] - edges[:2] >= 1).all():
                name = str(label).encode(errors="replace").decode()[: limits.LABEL_LETTERS]
                found.append(Detection(edges, name, min(score, 1)))
    except (TypeError, ValueError) as error:
        raise ObvcError(f"a detector must return a list of x, y, width, height, label and score ({error})") from None
    return found


def telling_boxes(boxes: Boxes) -> Boxes:
    """Returns a few of a track's larger boxes, from different times."""
    large = boxes[boxes.sizes[:, 1] >= np.median(boxes.sizes[:, 1])]
    return large[np.unique((2 * np.arange(CROPS) + 1) * len(large) // (2 * CROPS))]


def named_in(image: np.ndarray, edges: np.ndarray, detector: Detector) -> Detection | None:
    """Returns what the detector sees in a box, when it is shown the box with its surroundings."""
    frame = np.array(image.shape[1::-1])
    sides = np.minimum(int(max(SURROUNDINGS * (edges[2:] - edges[:2]).max(), SMALLEST_CROP)), frame)
    left, top = corner = ((edges[:2] + edges[2:] - sides) // 2).clip(0, frame - sides)
    size = np.maximum(sides * CROP_SIDE // sides.max(), 1)
    method = cv2.INTER_AREA if sides.max() > CROP_SIDE else cv2.INTER_CUBIC
    crop = cv2.resize(image[top : top + sides[1], left : left + sides[0]], size.tolist(), interpolation=method)
    own = ((edges.reshape(2, 2) - corner) * size / sides).reshape(1, 4)
    shares = [(overlaps(own, each.edges[None]).item(), each) for each in detections_in(crop, detector)]
    share, best = max(shares, key=lambda pair: pair[0], default=(0, None))
    return best if share >= SAME_OBJECT else None


def named(verdict: Verdict, votes: list[Detection], crops: int) -> Verdict:
    """Gives a verdict the label that most crops agree on. Its score may rise, and never falls."""
    scores = defaultdict[str, list[float]](list)
    for vote in votes:
        scores[vote.label].append(vote.score)
    label = max(scores, key=lambda each: sum(scores[each]), default=None)
    if label is None:
        return verdict
    belief = sum(scores[label]) / crops if kind_of(label) in VISITORS else 0
    return verdict._replace(score=max(verdict.score, round(CERTAIN * belief)), label=label)


def with_names(
    boxes: Boxes, verdicts: Mapping[int, Verdict], image_of: Callable[[int], np.ndarray], detector: Detector
) -> dict[int, Verdict]:
    """Names the tracks of these boxes, which are upright. The frames are read in order."""
    looks = Boxes.joined(telling_boxes(own) for _, own in boxes.by_track())
    votes = defaultdict[int, list[Detection | None]](list)
    for frame, track, edges in zip(looks.frame.tolist(), looks.track.tolist(), looks.edges):
        votes[track].append(named_in(image_of(frame), edges, detector))
    return {track: named(verdicts[track], list(filter(None, own)), len(own)) for track, own in votes.items()}
