"""A target in words, as its client gave it. One that is refused may never become a goal."""

from mhp_planner_ros.cell.targets import (
    ChoiceTarget,
    JointTarget,
    PathTarget,
    PlanTarget,
    PoseTarget,
    SequenceTarget,
    Target,
)
from mhp_planner_ros.motion.goal import describe

_MOST = 32  # joints or targets that are spelt out


def describe_target(target: Target) -> str:
    """Describe a target in one line of text. It accepts any values, also those that make no sense."""
    if isinstance(target, PlanTarget):
        return f"{describe(target.trajectory.positions[-1:, :_MOST])}, along a plan"
    if isinstance(target, JointTarget) and target.pose_name:
        return f"the pose '{target.pose_name[:200]}'"
    if isinstance(target, JointTarget):
        subject = ", ".join(target.names[:_MOST]) or target.options.group or "joints"
        return f"{describe(target.positions[:_MOST])} for {subject}"
    if isinstance(target, PoseTarget):
        subject = target.link or target.options.tool or target.options.group or "tool"
        turned = f", turned {describe(target.orientation)}" if any(target.orientation) else ""
        frame = f", in '{target.frame}'" if target.frame else ""
        if target.through is not None:
            return f"{subject} along a spline through {len(target.through):,} poses{frame}"
        return f"{subject} at {describe(target.position)}{turned}{frame}"
    if isinstance(target, ChoiceTarget):
        return f"any of {len(target.alternatives)} goals, such as {describe_target(target.alternatives[0])}"
    if isinstance(target, PathTarget):
        return f"{describe(target.positions[-1:, :_MOST])} along {len(target.positions)} waypoints"
    if isinstance(target, SequenceTarget):
        return f"{describe_target(target.targets[-1])}, as the last of {len(target.targets)} goals"
    return " and ".join(map(describe_target, target.targets[:_MOST]))
