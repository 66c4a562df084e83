"""Scores a file's objects against labels: boxes found, visits, identities and blur.

All boxes here are x, y, width and height.
"""

import tempfile
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

import obvc
from obvc.texture.anchors import Clip

from .labels import true_boxes, true_people, true_visits

FEWEST_EMPTY_FRAMES = 100  # for a share of false alarms to mean anything
SEEN_SHARE = 0.8  # of a visit's frames
COMING_AND_GOING = 3  # seconds around a visit that do not count as empty
SAME_PERSON = 0.5  # intersection over union
OCCLUDERS = 9, 10, 11  # MOT16's classes of things that hide people
CHECKED_FRAMES = 5  # one in so many is checked for people whom the blur leaves sharp
LEAK = 0.1  # share of head and shoulders


def shared_areas(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Returns the area that each of the first boxes shares with each of the second."""
    near = np.maximum(first[:, None, :2], second[:, :2])
    far = np.minimum((first[:, :2] + first[:, 2:])[:, None], second[:, :2] + second[:, 2:])
    return np.maximum(far - near, 0).prod(-1)


def are_same(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    shared = shared_areas(first, second)
    return shared >= SAME_PERSON * (first[:, 2:].prod(1)[:, None] + second[:, 2:].prod(1) - shared)


def pixels_of(box: Any) -> tuple[slice, slice]:
    x, y, width, height = box
    return np.s_[max(round(y), 0) : max(round(y + height), 0), max(round(x), 0) : max(round(x + width), 0)]


def box_scores(video: obvc.Video, listed: list[list[int]], truth: dict[int, list[list[int]]]) -> dict[str, float]:
    """A true box is found if the listed objects' boxes cover half of it."""
    tracks = [track for entry in listed for track in entry]
    shape = video[0].shape[:2]
    found = []
    alarms = []
    areas = np.zeros(2)
    for number in filter(range(len(video)).__contains__, truth):
        ours, true = masks = np.zeros((2, *shape), bool)
        rows = video.boxes[number]
        for mask, boxes in (ours, rows[np.isin(rows[:, 0], tracks), 1:].tolist()), (true, truth[number]):
            for box in boxes:
                mask[pixels_of(box)] = True
        found += [ours[pixels_of(box)].mean() >= 0.5 for box in truth[number]]
        if not truth[number]:
            alarms.append(ours.any())
        areas += masks.sum((1, 2))
    scores = {"found": 100 * float(np.mean(found)), "excess": float(areas[0] / areas[1])} if found else {}
    if len(alarms) >= FEWEST_EMPTY_FRAMES:
        scores["false_alarms"] = 100 * float(np.mean(alarms))
    return scores


def visit_scores(video: obvc.Video, listed: list[list[int]], truth: dict[str, Any]) -> dict[str, float]:
    """A visit is found if listed objects of at least half the visitor's height are in its zone, most of the time."""
    times = np.array(video.times)
    visits = [visit for visit in truth["visits"] if visit["from"] <= times[-1]]

    def lasts(stay: dict[str, Any], margin: float = 0) -> np.ndarray:
        return (stay["from"] - margin <= times) & (times <= stay["to"] + margin)

    def are_within(frames: np.ndarray, boxes: np.ndarray, stay: dict[str, Any]) -> np.ndarray:
        return lasts(stay)[frames] & (shared_areas(boxes, np.array([stay["zone"]]))[:, 0] > 0)

    seen = np.zeros((len(visits), len(times)), bool)
    busy = np.zeros(len(times), bool)
    counted = 0
    for entry in listed:
        frames = np.concatenate([video.tracks[track].frames for track in entry])
        boxes = np.concatenate([video.tracks[track].boxes for track in entry])
        hits = [are_within(frames, boxes, visit) & (2 * boxes[:, 3] >= visit["height"]) for visit in visits]
        for row, own in zip(seen, hits):
            row[frames[own]] = True
        unsure = np.zeros(len(frames), bool)
        for place in truth.get("unsure", ()):
            unsure |= are_within(frames, boxes, place)
        busy[frames[~unsure]] = True
        counted += bool(np.any(hits) or unsure.mean() < 0.5)
    found = sum(bool(row[lasts(visit)].mean() >= SEEN_SHARE) for row, visit in zip(seen, visits))
    empty = np.ones(len(times), bool)
    for visit in visits:
        empty &= ~lasts(visit, COMING_AND_GOING)
    idle = 100 * float(busy[empty].mean()) if empty.any() else 0.0
    return {"visits": len(visits), "visits_found": found, "extra": max(counted - found, 0), "idle": idle}


def identity_scores(video: obvc.Video, people: np.ndarray) -> dict[str, float]:
    """Returns MOTChallenge's IDF1. A box on one of its distractors counts neither way."""
    from scipy.optimize import linear_sum_assignment

    meetings = Counter[tuple[int, int]]()
    boxes = 0
    for number, rows in enumerate(video.boxes):
        here = people[people["frame"] == number]
        true = here[here["counts"]]
        distractors = here[~here["counts"] & ~np.isin(here["kind"], OCCLUDERS)]
        same = are_same(true["box"], rows[:, 1:])
        meetings.update((true["person"][row], rows[column, 0]) for row, column in np.argwhere(same))
        boxes += len(true) + int(np.sum(same.any(0) | ~are_same(distractors["box"], rows[:, 1:]).any(0)))
    if not meetings:
        return {"idf1": 0.0, "tracks": len(video.tracks)}
    persons, tracks = (np.unique(side, return_inverse=True)[1] for side in zip(*meetings))
    table = np.zeros((persons.max() + 1, tracks.max() + 1))
    table[persons, tracks] = list(meetings.values())
    return {"idf1": float(2 * table[linear_sum_assignment(table, True)].sum() / boxes), "tracks": len(video.tracks)}


def blur_scores(path: Path, people: np.ndarray) -> dict[str, float]:
    """Returns the share of the people whose head and shoulders stay sharp, and that of the picture that is blurred."""
    leaks = []
    covered = []
    for number, (plain, blurred) in enumerate(zip(obvc.decode(path), obvc.decode(path, blur_objects=True))):
        covered.append((plain[::4, ::4] != blurred[::4, ::4]).any(-1).mean())
        if number % CHECKED_FRAMES:
            continue
        for x, y, width, height in people["box"][(people["frame"] == number) & people["counts"]]:
            head = pixels_of((x + 0.2 * width, y, 0.6 * width, height / 3))
            if plain[head].size:
                leaks.append((plain[head] == blurred[head]).all(-1).mean() > LEAK)
    return {"leaks": 100 * float(np.mean(leaks or [0])), "covers": 100 * float(np.mean(covered))}


def object_scores(clip: Clip, options: dict[str, Any]) -> dict[str, float]:
    """Encodes the clip, and returns each score that it has labels for. Shares are in percent."""
    boxes, visits, people = true_boxes(clip.path), true_visits(clip.path), true_people(clip.path)
    if not boxes and visits is None and people is None:
        stem = clip.path.stem
        raise obvc.ObvcError(f"{clip.path} has no labels beside it: {stem}.boxes.json, {stem}.gt.txt or visits.json")
    scores: dict[str, float] = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "clip.obvc"
        obvc.encode(clip.path, path, audio=False, **asdict(clip.input_options), **options)
        listed = [entry["tracks"] for entry in obvc.find(path)]
        with obvc.open(path) as video:
            if boxes:
                scores |= box_scores(video, listed, boxes)
            if visits is not None:
                scores |= visit_scores(video, listed, visits)
            if people is not None:
                scores |= identity_scores(video, people) | blur_scores(path, people)
    return scores
