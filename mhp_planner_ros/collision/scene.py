"""The obstacles at one instant, as arrays for the kernels."""

from __future__ import annotations

from collections.abc import Mapping
from enum import IntFlag
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.geometry.moving.trail import Trails
from mhp_planner_ros.geometry.shapes import Core, Shape, pack


class Prediction(NamedTuple):
    """How an obstacle is expected to go on: for `duration` seconds, after which it stays. By default it rests.

    Attributes:
        spin: About its centre, in rad/s.
        growth: How fast its bound swells, in m/s.
        age: Seconds since it was observed.
        unrest: By how many m/s it has lately changed its velocity within a moment.
        standoff: For a person under separation monitoring: the metres within which the arm cannot move.
    """

    velocity: Array = np.zeros(3)
    spin: Array = np.zeros(3)
    growth: float = 0.0
    duration: float = 0.0
    age: float = 0.0
    unrest: float = 0.0
    standoff: float = 0.0


#: A `Prediction` for the kernels.
PREDICTION = np.dtype(
    [(name, "f8", np.shape(value)) for name, value in Prediction()._asdict().items()], align=True
)

NO_PREDICTIONS = np.zeros(0, PREDICTION)
NO_FIELD: Array = np.zeros((0, 0, 0), np.uint8)


class DistanceField(NamedTuple):
    """A point cloud as an obstacle: one `SHAPE` record whose core is `FIELD`, and its grid."""

    box: Records
    values: Array


class Fact(IntFlag):
    """Flags for what is known of an obstacle that bears on whether it is a person."""

    MARKED = 1  # its source has called it a person
    WATCHED = 2  # it is observed again and again
    MOVED = 4  # it has been seen to move, however long ago
    SIGHTED = 8  # only cameras show it
    EXPIRED = 16  # its last observation has outlived its lifetime
    MACHINE = 32  # its source has said that it is nobody


class Observations(NamedTuple):
    """The last observation of each obstacle of which any `Fact` is known. No kernel reads them.

    Attributes:
        shapes: `SHAPE` records: each bound as it was observed, grown by the sensor's noise.
        ages: The seconds since.
        facts: Each one's `Fact` flags, as bytes.
    """

    names: tuple[str, ...]
    shapes: Records
    ages: Array
    facts: Array


NO_OBSERVATIONS = Observations((), pack([]), np.zeros(0), np.zeros(0, np.uint8))


class Scene(NamedTuple):
    """The obstacles at one instant, with their predicted motion. Get one from `World.scene` or `Scene.of`.

    It holds the fixed ones first, then the movers that rest, then those that move.

    Attributes:
        names: One for each shape.
        shapes: `SHAPE` records in the world.
        predictions: `PREDICTION` records for the movers, which are the last `len(predictions)` shapes.
        resting: How many of the movers rest.
        field: The values of the shape whose core is `FIELD`, if there is one: see `collision.field`.
        touch: The names of the obstacles that the gripper may touch, each with the gripper's margin to it.
        observations: The facts from which `safety.people` decides who is a person.
        bounds: The obstacles whose shapes only bound where something may be: unprepared meshes and lost movers.
        silent: The obstacles that a `World` was shown again and again, and no longer is.
        trails: How the frames have moved that a goal may name.
    """

    names: tuple[str, ...]
    shapes: Records
    predictions: Records = NO_PREDICTIONS
    resting: int = 0
    field: Array = NO_FIELD
    touch: tuple[tuple[str, float], ...] = ()
    observations: Observations = NO_OBSERVATIONS
    bounds: tuple[str, ...] = ()
    silent: tuple[str, ...] = ()
    trails: Trails | None = None

    @staticmethod
    def of(obstacles: Mapping[str, Shape]) -> Scene:
        """A scene in which nothing moves, from shapes in the world by their names."""
        marked = {name: shape for name, shape in obstacles.items() if shape.is_person}
        observations = Observations(
            names=tuple(marked),
            shapes=pack(marked.values()),
            ages=np.zeros(len(marked)),
            facts=np.full(len(marked), Fact.MARKED, np.uint8),
        )
        return Scene(
            tuple(obstacles),
            pack(obstacles.values()),
            observations=observations,
            trails=Trails(dict(obstacles)),
        )

    @property
    def fixed_count(self) -> int:
        """How many of the shapes have not been seen to move."""
        return len(self.shapes) - len(self.predictions)

    def is_person(self, index: int) -> bool:
        """Whether an obstacle is under separation monitoring."""
        return index >= self.fixed_count and bool(self.predictions["standoff"][index - self.fixed_count])

    def fixed(self) -> Scene:
        """This scene without its movers."""
        return self._without_last(len(self.predictions))

    def still(self) -> Scene:
        """This scene without what is moving now."""
        return self._without_last(len(self.predictions) - self.resting)

    def with_cloud(self, cloud: DistanceField) -> Scene:
        """This scene with another point cloud in the place of its own."""
        shapes = self.shapes.copy()
        shapes[shapes["core"] == Core.FIELD] = cloud.box
        return self._replace(shapes=shapes, field=cloud.values)

    def same_shapes(self, other: Scene) -> bool:
        """Whether both hold the very same obstacles in the same places."""
        return (
            self.names == other.names
            and self.touch == other.touch
            and (self.shapes is other.shapes or self.shapes.tobytes() == other.shapes.tobytes())
            and (self.field is other.field or np.array_equal(self.field, other.field))
        )

    def _without_last(self, count: int) -> Scene:
        if count == 0:
            return self
        resting = self.predictions[:-count]
        return self._replace(
            names=self.names[:-count],
            shapes=self.shapes[:-count],
            predictions=resting,
            resting=len(resting),
        )
