"""The free way to a spline's first pose. It is a target of its own, so it is laid out as any other."""

from mhp_planner_ros.motion.goal import ToolGoal


class SplineStart(ToolGoal):
    """The first pose of the spline that follows it in a sequence. The user has not given it as a goal."""


def spline_start(spline: ToolGoal) -> SplineStart:
    """The start of a goal that is a spline."""
    distance, angle = spline.allowed
    return SplineStart(
        spline.poses[0, :3],
        spline.poses[0, 3:],
        tolerance=distance,
        angle_tolerance=angle,
        free_turn=spline.free_turn,
        near=spline.near,
        touch=spline.touch,
        group=spline.group,
        tool=spline.tool,
        frame=spline.frame,
        alongside=spline.alongside,
        stamp=spline.stamp,
    )
