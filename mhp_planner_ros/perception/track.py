"""One obstacle over time: whether it moves, and how it will go on."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from statistics import median
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.collision.scene import Fact, Prediction
from mhp_planner_ros.geometry.poses import rotation_vector, transform
from mhp_planner_ros.geometry.shapes import Core, Shape, pack, unpack
from mhp_planner_ros.perception.stamps import OLDEST
from mhp_planner_ros.settings.parameters import TrackingSettings

#: Seconds between observations up to which they are a tracker's, and not separate placements.
RAREST = 5.0

_MOVED = 0.02  # metres from where it stood, beyond its sensing error, that make an obstacle a mover
_JUMP = 0.5  # metres between two observations: so far it may have been put, if that took more than...
_FASTEST = 5.0  # ...this many m/s
_AGILITY = 0.5  # m^2/s^3: the spectral density of a mover's unknown acceleration
_SPIN_SMOOTHING = 0.1  # seconds
_MAX_TURN = 0.7  # radians that a turn is predicted to go on
_FRESH = 0.5  # seconds between observations up to which they are filtered
_OVERDUE = 1.5  # times the last interval after which the next observation is missing
_CURRENT = 0.2  # seconds within which an observation of what rests is as good as new
_USUAL_NOISE = 0.02  # metres of scatter that count as noise at any rate
_HARDEST = 10.0  # m/s^2 by which a mover may have swerved between observations
_CHI_MEDIAN = 1.54  # that of the length of three standard normal errors
_NOISE_TIME = 0.5  # seconds in which the error of the velocity doubles that of the position
_MOMENT = 0.3  # seconds, about as long as the arm takes to stop
_CALMING = 1.5  # seconds in which a sudden change of velocity is forgotten
_STILL = 0.02  # m/s
_NO_MOTION = 1e-9  # metres, m/s and rad/s
_NO_STEP = np.zeros(3)
_FORM = ("core", "half", "radius", "surface")
_SIGMAS = 3.0  # standard deviations of the sensing error that are added to a shape


class Sighting(NamedTuple):
    """A piece of a mover, as cameras have shown it at `time`. See `Prediction` and `Track` for the rest.

    Attributes:
        delay: How old the newest picture of the slowest camera gets, in seconds.
    """

    shape: Shape
    time: float
    velocity: Array
    unrest: float
    moved_at: float
    delay: float = 0.0


class Sightings(NamedTuple):
    """All the sightings, packed in arrays for a message. `motions` has their other fields as columns."""

    shapes: Records
    motions: Array

    @staticmethod
    def of(sightings: Sequence[Sighting]) -> "Sightings":
        """Pack a list of sightings."""
        motions = [(each.time, *each.velocity, each.unrest, each.moved_at, each.delay) for each in sightings]
        return Sightings(pack(each.shape for each in sightings), np.array(motions, float).reshape(-1, 7))

    def listed(self) -> list[Sighting]:
        """Unpack these to a list of sightings."""
        rows = zip(unpack(self.shapes), self.motions.tolist())
        return [
            Sighting(shape, time, np.array(velocity), unrest, moved_at, delay)
            for shape, (time, *velocity, unrest, moved_at, delay) in rows
        ]


class Track:
    """A constant-velocity Kalman filter that measures its sensor's noise for itself.

    Attributes:
        standing: The shape to avoid while it does not move: the last observed, unless that is only noise.
        facts: As `Fact` flags. `EXPIRED` ends with the next observation, and `MACHINE` is the last one's word.
        inferred: Seconds by which its last place, which a frame has given it, is newer than the evidence.
        moved_at: When it was last seen to move.
        noise: The standard deviation of its observed position along an axis, in metres.
    """

    def __init__(self, shape: Shape, time: float, late: float = 0.0) -> None:
        """See `observe`."""
        self.standing = self._shape = self._settled = shape
        self._anchor = _bounds_of(shape)
        self._is_calm = True  # whether all of the filter's motion has died away
        self.moved_at = -math.inf
        self.noise = 0.0
        self.facts = Fact(0)
        self._note_marks(shape)
        self.inferred = 0.0
        self._camera_delay = 0.0
        self._seen = time - late
        self._heard = time
        self._interval = 0.0  # seconds between its last two observations, if those were a tracker's
        self._is_repeated = False  # whether the last was heard soon after another
        self._is_streamed = False  # whether two have ever been near enough to be filtered
        self._last_jump = np.zeros(3)
        self._position = shape.position
        self._velocity = np.zeros(3)
        self._spin = np.zeros(3)
        self._variances = (1e-4, 0.0, 1.0)  # of position, of both, of velocity
        self._last_step: tuple[Array, float] | None = None
        self._usual = np.zeros(3), np.zeros(3)  # the velocity and the spin, smoothed over a moment
        self._unrest = 0.0
        self._bends: deque[float] = deque([0.0], 15)

    @staticmethod
    def of(sighting: Sighting) -> "Track":
        """Build a track from a camera's sighting, whose motion the cloud's pump has already estimated."""
        track = Track(sighting.shape, sighting.time)
        track.moved_at = sighting.moved_at
        track._velocity = sighting.velocity
        track._unrest = sighting.unrest
        track._last_step = (sighting.velocity, 1.0)
        track._is_streamed = True
        track.facts = Fact.SIGHTED | Fact.MOVED
        track._camera_delay = sighting.delay
        return track

    @property
    def last_seen(self) -> tuple[Shape, float, float]:
        """The shape as it was last observed, the metres by which that may be wrong, and when that was."""
        return self._shape, _SIGMAS * self.noise, self._seen - self.inferred

    def observe(self, shape: Shape, time: float, late: float = 0.0) -> bool:
        """Take an observation that was made `late` seconds before `time`. Returns whether it shows a move.

        Observations need be neither regular nor in order.
        """
        elapsed = time - late - self._seen
        is_same = shape is self._shape
        self._note_facts(shape, time)
        self.inferred = 0.0
        if is_same and self._is_calm and 1e-4 < elapsed <= _FRESH:
            self._stand(elapsed)
            self._seen = time - late
            return False
        step = shape.position - self._shape.position
        is_jump = math.hypot(*step) > max(_JUMP, _FASTEST * elapsed)
        if elapsed <= 1e-4 and not is_jump:
            self._position = self._position + step
        elif elapsed > _FRESH or is_jump:
            self._bridge_gap(shape, step, max(elapsed, 1e-4))
        else:
            self._measure_noise(step, elapsed)
            self._filter(shape, elapsed)
            self._measure_unrest(shape, elapsed)
            self._is_streamed = True
        if elapsed > 1e-4:
            self._interval = elapsed if elapsed <= RAREST else 0.0
            self._last_jump = step * is_jump
        self._shape = shape
        self._seen = time - late
        has_moved = _displacement(self._anchor, shape) > self._least_move
        if has_moved:
            self._anchor = _bounds_of(shape)
            self.moved_at = max(self._seen, self.moved_at)
            self.facts |= Fact.MOVED
        resized = any(getattr(shape, key) != getattr(self._settled, key) for key in _FORM)
        if resized or _displacement(self._settled, shape) > 4 * self.noise:
            self._settled = shape
            self.standing = replace(shape, radius=shape.radius + _SIGMAS * self.noise) if self.noise else shape
        self._is_calm = is_same and self._has_calmed()
        return has_moved

    def shift(self, T_new_old: Array) -> None:
        """Move all that is known of it, since the world's frame has moved. That is no motion of its own."""
        shapes = self.standing, self._shape, self._anchor, self._settled
        moved = {key: shape.moved(T_new_old) for key, shape in {id(each): each for each in shapes}.items()}
        self.standing, self._shape, self._anchor, self._settled = (moved[id(each)] for each in shapes)
        turn = T_new_old[:3, :3]
        self._position = turn @ self._position + T_new_old[:3, 3]
        self._velocity = turn @ self._velocity
        self._spin = turn @ self._spin
        self._last_jump = turn @ self._last_jump
        self._usual = turn @ self._usual[0], turn @ self._usual[1]
        if self._last_step is not None:
            self._last_step = turn @ self._last_step[0], self._last_step[1]

    def rests(self, time: float, settings: TrackingSettings) -> bool:
        """Whether it has not moved for a while, in which its tracker could have shown a move."""
        return time > self.moved_at + max(settings.rest_time, _OVERDUE * self._interval)

    def at_rest(self, time: float) -> tuple[Shape, Prediction]:
        """The shape and the prediction of an obstacle that `rests`.

        If its tracker is late it may have set off since, so the prediction then has an age.
        """
        age = self._age(time) if Fact.WATCHED in self.facts else min(time - self._seen, self._camera_delay)
        return self.standing, Prediction(age=age if age > _CURRENT else 0.0)

    def is_static(self, time: float, settings: TrackingSettings) -> bool:
        """Whether the obstacle counts as fixed.

        What has been seen to move may be someone who stands, unless the user has said otherwise.
        """
        if Fact.MARKED in self.facts:
            return False
        if Fact.MOVED not in self.facts:
            return True
        if Fact.MACHINE in self.facts:
            return self.rests(time, settings)
        return settings.settles and time > self.moved_at + settings.memory

    def is_lost(self, time: float, settings: TrackingSettings) -> bool:
        """Whether its observations have ended while it was on the move.

        A few rare ones may have been placements by hand, so such a mover is lost only for `settings.memory`.
        So is a machine, such as a door, which may be shown only while it moves.
        """
        is_lost_for_good = self._is_streamed and Fact.MACHINE not in self.facts
        return (
            time > self._seen + max(_FRESH, _OVERDUE * max(self._interval, self._camera_delay))
            and (is_lost_for_good or time < self._seen + settings.memory)
            and self._last_step is not None
            and self._seen < self.moved_at + settings.rest_time
            and math.hypot(*self._velocity) + self._unrest + math.hypot(*self._spin) * self._shape.bound
            > _STILL
        )

    def lost_mover_bound(self, time: float, settings: TrackingSettings | None) -> tuple[Shape, Prediction]:
        """For a lost mover: a bound on every place where it has been expected since it was seen."""
        if settings is None:
            return self._shape, Prediction()
        bound, prediction = self.predicted(self._seen, settings)
        age = self._age(time)
        seconds = age + settings.horizon
        turn = min(math.hypot(*prediction.spin) * seconds, 2.0) * (bound.bound - bound.radius)
        bound = replace(bound, radius=bound.radius + prediction.growth * seconds + turn)
        return _swept(bound, self._velocity * seconds), Prediction(age=age, unrest=self._unrest)

    def predicted(self, time: float, settings: TrackingSettings | None) -> tuple[Shape, Prediction]:
        """The obstacle's bound at `time`, and its predicted motion from then on.

        Without `settings` it stands where it was seen.
        """
        if settings is None:
            return self._shape, Prediction()
        age = self._age(time) - min(self.inferred, OLDEST)  # that of its place
        rate = math.hypot(*self._spin)
        spin = self._spin * min(_MAX_TURN / max(rate * settings.horizon, 1e-9), 1.0)
        growth = settings.growth * math.hypot(*self._velocity) + _SIGMAS * self.noise / _NOISE_TIME
        error = max(_SIGMAS * self.noise, math.dist(self._position, self._shape.position))
        radius = self._shape.radius + error + growth * age
        if self._interval > _FRESH and self._velocity.any():  # it may have stopped anywhere on that way
            bound = _swept(replace(self._shape, radius=radius), self._velocity * age)
        else:
            pose = transform(orientation=(*(spin * age / 2), 1.0)) @ self._shape.pose
            pose[:3, 3] = self._position + self._velocity * age
            bound = replace(self._shape, pose=pose, radius=radius)
        return bound, Prediction(self._velocity, spin, growth, settings.horizon, self._age(time), self._unrest)

    def _age(self, time: float) -> float:
        """The last observation's age in seconds, capped at the most that a working tracker could give it."""
        if Fact.SIGHTED in self.facts:
            oldest = max(_FRESH, _OVERDUE * self._camera_delay)
        else:
            oldest = OLDEST + _OVERDUE * self._interval
        return min(max(time - self._seen, 0.0), oldest) + min(self.inferred, OLDEST)

    @property
    def _least_move(self) -> float:
        """The metres that noise cannot explain. To a slow tracker, a waving hand only looks like noise."""
        swerve = _HARDEST * self._interval**2 / math.sqrt(6) / _CHI_MEDIAN
        return _MOVED + 6 * max(min(self.noise, _USUAL_NOISE), self.noise - swerve)

    def _note_facts(self, shape: Shape, heard: float) -> None:
        """Update `facts` for a new observation.

        An obstacle is `WATCHED` once it has been heard of twice in quick succession, or three times in a row.
        """
        if Fact.EXPIRED in self.facts:
            self.facts ^= Fact.EXPIRED
        if shape is not self._shape:
            self._note_marks(shape)
        pause = heard - self._heard
        if pause > 1e-4:
            if Fact.WATCHED not in self.facts and pause <= (RAREST if self._is_repeated else _FRESH):
                self.facts |= Fact.WATCHED
            self._heard = heard
            self._is_repeated = pause <= RAREST

    def _note_marks(self, shape: Shape) -> None:
        """Update the `MARKED` and `MACHINE` facts from a shape's labels.

        Someone stays a person without the label, but a machine is one only for as long as that is said.
        """
        if shape.is_machine:
            self.facts = Fact(self.facts.value & ~Fact.MARKED.value) | Fact.MACHINE
        elif Fact.MACHINE in self.facts:
            self.facts ^= Fact.MACHINE
        if shape.is_person:
            self.facts |= Fact.MARKED

    def _has_calmed(self) -> bool:
        """Whether to see the same shape again would change none of its vectors."""
        if self.noise or self._settled.position.tolist() != self._shape.position.tolist():
            return False
        vectors = (
            self._velocity,
            self._spin,
            *self._usual,
            self._position - self._shape.position,
            self._last_jump,
        )
        return max(self._bends) == 0 and np.abs(vectors).max() < _NO_MOTION

    def _stand(self, elapsed: float) -> None:
        """The fast path of `observe`, for a calm track that is seen in the same place.

        It uses no arrays, since there may be 20,000 calls a second.
        """
        self._weigh(elapsed)
        self._unrest *= math.exp(-elapsed / _CALMING)
        if self._last_step is not None:
            self._bends.append(0.0)
        self._last_step = _NO_STEP, elapsed
        self._interval = elapsed
        self._is_streamed = True

    def _bridge_gap(self, shape: Shape, step: Array, elapsed: float) -> None:
        """Begin the filter anew after a long pause or a jump.

        One such step may be a placement, so it only makes the obstacle restless: any direction is expected. If
        it goes on from a step before it, it gives the velocity too.
        """
        displacement = _displacement(self._shape, shape)
        calmed = self._unrest * math.exp(-elapsed / _CALMING)
        if elapsed > _FRESH:
            was_moving = self.moved_at > self._seen - _FRESH
            goes_on = was_moving and elapsed <= RAREST and displacement > self._least_move
        else:
            goes_on = elapsed > 1e-4 and float(step @ self._last_jump) > 0
        self._unrest = max(calmed, min(displacement / elapsed, _FASTEST))
        self._position = shape.position
        self._spin = np.zeros(3)
        self._velocity = step / elapsed if goes_on else np.zeros(3)
        self._last_step = (step, elapsed) if goes_on else None
        self._variances = (1e-4, 0.0, 1.0)

    def _measure_noise(self, step: Array, elapsed: float) -> None:
        """Estimate the sensor's noise, from how far an observation is off the line through the last two."""
        if self._last_step is not None:
            ratio = elapsed / self._last_step[1]
            spread = math.sqrt(1 + (1 + ratio) ** 2 + ratio**2)
            self._bends.append(math.hypot(*(step - ratio * self._last_step[0])) / spread)
            self.noise = median(self._bends) / _CHI_MEDIAN if len(self._bends) > 3 else 0.0
            self.noise *= self.noise > 1e-6
        self._last_step = step, elapsed

    def _measure_unrest(self, shape: Shape, elapsed: float) -> None:
        """Hold the peak of how far the velocity of any of its points is from the usual."""
        changes = self._velocity - self._usual[0], self._spin - self._usual[1]
        share = -math.expm1(-elapsed / _MOMENT)
        self._usual = self._usual[0] + share * changes[0], self._usual[1] + share * changes[1]
        change = math.hypot(*changes[0]) + math.hypot(*changes[1]) * (shape.bound - shape.radius)
        self._unrest = max(change, self._unrest * math.exp(-elapsed / _CALMING))

    def _weigh(self, dt: float) -> tuple[float, float]:
        """Advance the variances to the next observation. Returns its gains on the position and the velocity."""
        pp, pv, vv = self._variances
        pp = pp + dt * (2 * pv + dt * (vv + _AGILITY * dt / 3))
        pv = pv + dt * (vv + _AGILITY * dt / 2)
        vv = vv + _AGILITY * dt
        total = pp + self.noise**2 + 1e-6
        self._variances = pp * (1 - pp / total), pv * (1 - pp / total), vv - pv * pv / total
        return pp / total, pv / total

    def _filter(self, shape: Shape, dt: float) -> None:
        position_gain, velocity_gain = self._weigh(dt)
        expected = self._position + self._velocity * dt
        surprise = shape.position - expected
        self._position = expected + surprise * position_gain
        self._velocity = self._velocity + surprise * velocity_gain
        turn = _turn(self._shape, shape)
        self._spin = self._spin + (turn / dt - self._spin) * -math.expm1(-dt / _SPIN_SMOOTHING)


def _bounds_of(shape: Shape) -> Shape:
    """The shape without its mesh, which would stay in memory after the next scan has replaced it."""
    return shape if shape.surface is None else replace(shape, surface=None)


def _swept(shape: Shape, way: Array) -> Shape:
    """A shape that holds this one all along a straight way."""
    if not any(shape.half):
        return Shape.between(shape.position, shape.position + way, shape.radius)
    pose = shape.pose.copy()
    if shape.core != Core.BOX:  # it may be turned about its axis, so that the box is narrow
        x, y, _ = way @ pose[:3, :3]
        angle = math.atan2(y, x)
        pose = pose @ transform(orientation=(0, 0, math.sin(angle / 2), math.cos(angle / 2)))
    pose[:3, 3] += way / 2
    x, y, z = (shape.half + np.abs(way @ pose[:3, :3]) / 2).tolist()
    return Shape(Core.BOX, (x, y, z), shape.radius, pose)


def _turn(before: Shape, after: Shape) -> Array:
    """The rotation vector from one pose to the other, without what leaves the shape as it is."""
    if after.core == Core.BOX:
        return rotation_vector(after.pose[:3, :3] @ before.pose[:3, :3].T)
    a, b, c = before.pose[:3, 2].tolist()
    x, y, z = after.pose[:3, 2].tolist()
    sign = math.copysign(after.half[2] > 0, a * x + b * y + c * z)
    return sign * np.array([b * z - c * y, c * x - a * z, a * y - b * x])


def _displacement(before: Shape, after: Shape) -> float:
    """About the farthest that a point of the shape has moved."""
    return math.dist(before.position, after.position) + math.hypot(*_turn(before, after)) * (
        after.bound - after.radius
    )
