"""The interface of all that proposes motions to the gate."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Generic, NamedTuple, TypeVar

from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.safety.gate.verifier import Verdict, Verifier
from mhp_planner_ros.sources.context import CycleContext
from mhp_planner_ros.sources.route import Route

RouteType = TypeVar("RouteType", bound=Route, covariant=True)


class Proposal(NamedTuple):
    """A motion for one cycle, which the gate has yet to check.

    Attributes:
        motion: It begins at the context's time and state. None if the source has nothing to offer.
        seed: What a record calls it: see `Cycle`.
        solve_ms: The wall time that it took.
        added_length: The radians by which it has lengthened the way that is left.
        cost: What the horizon's solver has made of it, with the penalty on any margin that it breaks.
        is_preparing: Whether the source is at work that will end, so that a standstill is no stall.
    """

    motion: Trajectory | None
    seed: str
    solve_ms: float = 0.0
    added_length: float = 0.0
    cost: float | None = None
    is_preparing: bool = False


class MotionSource(ABC, Generic[RouteType]):
    """Proposes each cycle's motion along a route. The gate trusts no source.

    Only `propose` is required. The `on_` methods are for a source that keeps a motion from cycle to cycle.
    """

    def __init__(self, route: RouteType) -> None:
        self.route = route

    @abstractmethod
    def propose(self, context: CycleContext) -> Proposal:
        """The motion for this cycle. If it has none, the arm brakes."""

    def fallbacks(self, context: CycleContext) -> Iterator[Trajectory]:
        """Motions to try in turn, where the gate has refused the proposal and no mover is the cause."""
        return iter(())

    def on_verdict(self, accepted: bool, time: float) -> None:
        """Hear whether the gate has accepted the proposal that began at `time`."""

    def on_restart(self) -> None:
        """Hear that the goal has changed, or that the arm sets out anew."""

    def on_rest(self) -> None:
        """Hear that the arm is to rest in this cycle, so that nothing is proposed."""

    def on_scaling(self, time: float, factor: float) -> None:
        """Hear that the speed scaling has changed by a `factor` at `time`."""


def verdict_on(
    proposal: Proposal, source: MotionSource[Route], verifier: Verifier, context: CycleContext, last: Trajectory
) -> Verdict:
    """The gate's verdict on a source's proposal; or on the first of its fallbacks that the gate accepts."""
    if proposal.motion is None:
        verdict = verifier.stop(last)
    else:
        verdict = verifier.commit(verifier.rules.motion_model.executable(proposal.motion), last)
    source.on_verdict(verdict.accepted, context.time)
    is_for_a_mover = verdict.refusal is not None and verdict.refusal.obstacle >= 0
    if verdict.accepted or is_for_a_mover:
        return verdict
    others = (verifier.commit(each, last) for each in source.fallbacks(context))
    return next((each for each in others if each.accepted), verdict)
