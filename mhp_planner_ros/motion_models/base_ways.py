"""The ways on which a mobile base may accompany its tool along a line or an arc.

The base aims for a *track* that runs beside the tool's own, and steers onto it as its wheels allow. It need not
be exact, since the arm makes up the rest. Places on the floor are complex numbers in the odometry's frame.
"""

import cmath
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.robot.drive import Drive

#: Metres by which a track is moved: along itself at its end, and to its left. They are tried in turn.
_SHIFTS = (0.0, -0.3, 0.3j, -0.3j, 0.3, -0.6, 0.6j, -0.6j)
_WAYS_A_SHIFT = 3
_SHIFTING = 1.0  # metres within which a track moves aside
_STEP = 0.02  # metres or radians
_SMOOTHING = 5.0  # steps, as a standard deviation
_SHORTEST = 0.1  # metres of a track
_EVEN = 0.4  # the least ratio of the tool's speeds over the floor, at which its track has no cusp
_CURVED = 0.05  # radians
_LOOK_AHEAD = 0.4  # metres to the place that a base steers for, or its turning radius if that is more
_WIDER = 1.15  # times a car's least radius, so that it has some steering left for corrections
_LEAST_RADIUS = 0.2  # metres, of a bend under way
_MOST_ASTRAY = 2.0  # metres off its track
_ASTRAY_COST = 10.0  # seconds for each metre of that


class BaseWay(NamedTuple):
    """The base's x, y and yaw in even steps, and the share of its curve that the tool has covered at each."""

    poses: Array
    shares: Array


class _Track(NamedTuple):
    """The base's places at even shares of the tool's curve, and how far its offset from the tool has turned."""

    places: Array
    turns: Array


class _Candidate(NamedTuple):
    way: BaseWay
    astray: float = 0.0


def base_ways(drive: Drive, start: Array, tool: Array) -> Iterator[BaseWay]:
    """From the pose `start`, the most natural first. `tool` has the tool's places at even shares."""
    for shift in _SHIFTS:
        tracks = _tracks(complex(*start[:2]), tool, shift)
        candidates = [each for track in tracks for each in _candidates(drive, start, track)]
        costs = np.array([_duration(drive, each.way) + _ASTRAY_COST * each.astray for each in candidates])
        for index in np.argsort(costs)[:_WAYS_A_SHIFT]:
            if costs[index] < math.inf:
                yield candidates[index].way


def _tracks(base: complex, tool: Array, shift: complex) -> Iterator[_Track]:
    """The chord. Beside an arc that lies about level, also that arc, and the one about the same centre."""
    shares = np.linspace(0, 1, len(tool))
    unturned = np.zeros(len(tool))
    chord = tool[-1] - tool[0]
    ahead = chord if abs(chord) > _SHORTEST else tool[0] - base
    tracks = [(_Track(base + shares * chord, unturned), np.full(len(tool), cmath.phase(ahead)))]
    steps = np.gradient(tool, edge_order=2)
    headings = np.unwrap(np.angle(steps))
    turns = headings - headings[0]
    if np.abs(steps).min() > _EVEN * np.abs(steps).max() > 0 and abs(turns[-1]) > _CURVED:
        offset = base - tool[0]
        tracks.append((_Track(tool + offset, unturned), headings))
        tracks.append((_Track(tool + offset * np.exp(1j * turns), turns), headings))

    for track, directions in tracks:
        length = np.abs(np.diff(track.places)).sum()
        ramp = np.minimum(shares * max(length / _SHIFTING, 1.0), 1.0)
        aside = shift.imag * ramp**2 * (3 - 2 * ramp)
        places = track.places + (shift.real * shares + 1j * aside) * np.exp(1j * directions)
        if np.abs(np.diff(places)).sum() > _SHORTEST:
            yield track._replace(places=places)


def _candidates(drive: Drive, start: Array, track: _Track) -> Iterator[_Candidate]:
    """Sliding; or forwards or backwards, each by steering or straight on."""
    if drive.slides:
        yield _Candidate(_slid(start, track))
    radius = max(_WIDER * drive.turning_radius, _LEAST_RADIUS)
    for direction in (1, -1):
        for least_radius, spins in ((radius, not drive.turning_radius), (math.inf, False)):
            if candidate := _steered(start, track.places, direction, least_radius, spins):
                yield candidate


def _slid(start: Array, track: _Track) -> BaseWay:
    poses = np.column_stack([track.places.real, track.places.imag, start[2] + track.turns])
    return BaseWay(poses, np.linspace(0, 1, len(poses)))


def _steered(start: Array, track: Array, direction: int, radius: float, spins: bool) -> _Candidate | None:
    """By pure pursuit, with bends of at least `radius`. None if that does not lead along the track.

    Args:
        direction: 1 to drive forwards, and -1 to reverse.
        spins: Whether the base first turns on the spot, while the tool stands.
    """
    lengths = np.append(0.0, np.cumsum(np.abs(np.diff(track))))
    length = float(lengths[-1])
    look_ahead = _LOOK_AHEAD if radius == math.inf else max(_LOOK_AHEAD, radius)
    ahead = round(look_ahead / _STEP)
    distances = np.arange(0.0, length + look_ahead + 3 * _STEP, _STEP)
    last_direction = (track[-1] - track[-2]) / max(lengths[-1] - lengths[-2], 1e-12)
    marks = (np.interp(distances, lengths, track) + np.maximum(distances - length, 0) * last_direction).tolist()

    place = complex(*start[:2])
    heading = float(start[2]) + (math.pi if direction < 0 else 0.0)
    steps: list[tuple[float, float, float]] = []  # the metres driven, the turn, and the progress on the track
    if spins:
        turn = math.remainder(cmath.phase(marks[ahead // 2] - place) - heading, math.tau)
        count = math.ceil(abs(turn) / _STEP)
        steps = [(0.0, turn / count, 0.0) for _ in range(count)]
        heading += turn
    progress = 0.0
    astray = 0.0
    while progress < length:
        index = int(progress / _STEP)
        aim = marks[index + ahead] - place
        error = math.remainder(cmath.phase(aim) - heading, math.tau)
        bend = 2 * math.sin(min(max(error, -math.pi / 2), math.pi / 2)) / max(abs(aim), _STEP)
        turn = _STEP * min(max(bend, -1 / radius), 1 / radius)
        place += cmath.rect(_STEP, heading + turn / 2)
        heading += turn
        offset = (place - marks[index]) * cmath.rect(1.0, -cmath.phase(marks[index + 1] - marks[index]))
        progress = max(progress, index * _STEP + offset.real)
        astray = max(astray, abs(offset))
        steps.append((direction * _STEP, turn, progress))
        if astray > _MOST_ASTRAY or len(steps) * _STEP > 2 * length + 2 * math.tau:
            return None
    driven, turns, progresses = np.array(steps).T
    shares = np.interp(progresses * length / progress, lengths, np.linspace(0, 1, len(track)))
    return _Candidate(_smoothed(start, driven, turns, np.diff(shares, prepend=0.0)), astray)


def _smoothed(start: Array, driven: Array, turns: Array, share_steps: Array) -> BaseWay:
    """The way of these steps, with their corners rounded. An average of bends is no tighter than they are."""
    steps = np.array([driven, turns, share_steps])
    driven, turns, share_steps = scipy.ndimage.gaussian_filter1d(steps, _SMOOTHING)
    yaws = start[2] + np.append(0.0, np.cumsum(turns))
    moves = driven * np.sinc(turns / math.tau) * np.exp(1j * (yaws[:-1] + turns / 2))
    places = complex(*start[:2]) + np.append(0.0, np.cumsum(moves))
    shares = np.append(0.0, np.cumsum(share_steps))
    return BaseWay(np.column_stack([places.real, places.imag, yaws]), shares / shares[-1])


def _duration(drive: Drive, way: BaseWay) -> float:
    """Roughly, in seconds. It is infinite for a base that would have to reverse, and cannot."""
    steps = np.diff(way.poses, axis=0)
    seconds = drive.least_seconds(way.poses[1:, 2] - steps[:, 2] / 2, steps)
    return float(np.maximum(seconds, np.abs(steps[:, 2]) / drive.turn_rate).sum())
