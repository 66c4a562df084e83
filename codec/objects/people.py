"""Follows the people that a detector finds in whole frames, and puts them in place of the tracks that they explain."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from statistics import mode

import cv2
import numpy as np
from scipy.optimize import linear_sum_assignment

from obvc.analysis.tracking.geometry import OUTWARD, areas, intersections, overlaps
from obvc.bitstream.boxes import Boxes
from obvc.bitstream.verdicts import CERTAIN, Verdict
from obvc.objects.naming import PERSON, Detection
from obvc.objects.visits import visits_of

SAME_PERSON = 0.6  # intersection over union of two detections in one frame
LONGEST_ABSENCE = 2.0  # seconds, or two looks if those take longer
PLACE_SPREAD, PACE_SPREAD = 0.12, 0.45  # heights by which a person may miss their expected place, and more each second
UNKNOWN_PACE = 1.0  # likewise, before they have been seen twice
SIZE_SPREAD = 0.2  # of the logarithm of the height
COLOUR_SPREAD = 0.18  # Hellinger distance
ABSENCE_COST = 2.0  # for each second
LARGEST_COST = 16.0
COLOUR_BINS = 6, 6, 6
FEWEST_LOOKS = 2  # a person who is seen less often is kept, but not listed
UNSURE_SCORE = 30
MARGIN = 0.2  # of a person's box on each side, which the blur covers
EXPLAINED = 0.6  # share of a track's box that lies on people


@dataclass(eq=False)
class Person:
    """The detections of one."""

    colours: np.ndarray  # a running mean
    frames: list[int] = field(default_factory=list)
    detections: list[Detection] = field(default_factory=list)
    velocity: np.ndarray = field(default_factory=lambda: np.zeros(2))  # pixels a frame

    def cost_of(self, frame: int, edges: np.ndarray, colours: np.ndarray, rate: float) -> float:
        """Returns how unlikely a detection is this person, by place, size and colours."""
        last, gap = self.detections[-1].edges, frame - self.frames[-1]
        height = last[3] - last[1]
        miss = (middle_of(edges) - middle_of(last) - self.velocity * gap) / height
        spread = PLACE_SPREAD + (PACE_SPREAD if len(self.frames) > 1 else UNKNOWN_PACE) * gap / rate
        growth = np.log((edges[3] - edges[1]) / height)
        unlikeness = 1 - np.sqrt(self.colours * colours).sum(1).mean()
        terms = miss @ miss / spread**2, (growth / SIZE_SPREAD) ** 2, unlikeness / COLOUR_SPREAD**2
        return float(sum(terms) + ABSENCE_COST * gap / rate)

    def add(self, frame: int, detection: Detection, colours: np.ndarray) -> None:
        if self.frames:
            pace = (middle_of(detection.edges) - middle_of(self.detections[-1].edges)) / (frame - self.frames[-1])
            self.velocity += (pace - self.velocity) / min(len(self.frames), 2)
        self.frames.append(frame)
        self.detections.append(detection)
        self.colours = self.colours + (colours - self.colours) / min(len(self.frames), 8)

    def boxes(self, track: int) -> Boxes:
        frames = np.arange(self.frames[0], self.frames[-1] + 1)
        known = np.array([each.edges for each in self.detections])
        edges = np.column_stack([np.interp(frames, self.frames, edge) for edge in known.T])
        return Boxes(frames, np.full(len(frames), track), edges.round().astype(np.int64))

    @property
    def verdict(self) -> Verdict:
        score = round(CERTAIN * float(np.mean([each.score for each in self.detections])))
        return Verdict(score if len(self.frames) >= FEWEST_LOOKS else UNSURE_SCORE, label=PERSON)


def middle_of(edges: np.ndarray) -> np.ndarray:
    return (edges[:2] + edges[2:]) / 2


def colours_of(image: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Returns histograms of the upper and the lower half of a box's middle."""
    inset = (edges[2:] - edges[:2]) * (0.2, 0.1)
    left, top, right, bottom = (edges + np.append(inset, -inset)).astype(int)
    middle = (top + bottom) // 2
    halves = image[top : middle + 1, left : right + 1], image[middle : bottom + 1, left : right + 1]
    counts = np.array([cv2.calcHist([half], [0, 1, 2], None, COLOUR_BINS, [0, 256] * 3).ravel() for half in halves])
    return counts / counts.sum(1, keepdims=True)


def distinct_people(detections: list[Detection]) -> list[Detection]:
    kept: list[Detection] = []
    for each in sorted(detections, key=lambda detection: -detection.score):
        is_double = any(overlaps(each.edges[None], other.edges[None]) > SAME_PERSON for other in kept)
        if each.label.casefold() == PERSON and not is_double:
            kept.append(each)
    return kept


def followed(looks: Iterable[tuple[int, np.ndarray, list[Detection]]], rate: float, step: int) -> list[Person]:
    """Takes a frame's number, its image and its detections, every `step` frames."""
    everyone: list[Person] = []
    present: list[Person] = []
    for frame, image, detections in looks:
        found = distinct_people(detections)
        colours = [colours_of(image, each.edges) for each in found]
        present = [each for each in present if frame - each.frames[-1] <= max(LONGEST_ABSENCE * rate, 2 * step)]
        costs = np.zeros((len(found), len(present)))
        for row, column in np.ndindex(costs.shape):
            costs[row, column] = min(present[column].cost_of(frame, found[row].edges, colours[row], rate), LARGEST_COST)
        pairs = zip(*linear_sum_assignment(costs))
        known = {row: present[column] for row, column in pairs if costs[row, column] < LARGEST_COST}
        for row, detection in enumerate(found):
            if row not in known:
                known[row] = Person(colours[row])
                everyone.append(known[row])
                present.append(known[row])
            known[row].add(frame, detection, colours[row])
    return everyone


def explaining(own: Boxes, people: Boxes) -> np.ndarray:
    """Returns for each box the person who fills most of it, or -1 if it is not mostly people."""
    result = np.full(len(own), -1)
    for row, (frame, edges) in enumerate(zip(own.frame.tolist(), own.edges)):
        here = people.within(range(frame, frame + 1))
        shared = intersections(edges[None], here.edges + MARGIN * OUTWARD * np.tile(here.sizes, 2))[0]
        if shared.sum() >= EXPLAINED * areas(edges):
            result[row] = here.track[shared.argmax()]
    return result


def with_people(
    boxes: Boxes, verdicts: Mapping[int, Verdict], everyone: list[Person]
) -> tuple[Boxes, dict[int, Verdict]]:
    """Returns the people under new ids, and the other boxes. A visit that they mostly explain joins one."""
    numbered = dict(enumerate(everyone, max(verdicts, default=0) + 1))
    people = Boxes.joined(person.boxes(track) for track, person in numbered.items())
    result = {track: person.verdict for track, person in numbered.items()}
    result |= verdicts
    persons = explaining(boxes, people)
    for visit in visits_of(verdicts):
        own = persons[np.isin(boxes.track, visit.tracks)]
        if 2 * np.count_nonzero(own >= 0) > len(own):
            person = mode(own[own >= 0].tolist())
            result |= {track: verdicts[track]._replace(joins=person) for track in visit.tracks}
    return Boxes.joined([people, boxes[persons < 0]]), result
