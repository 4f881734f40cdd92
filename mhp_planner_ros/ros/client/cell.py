"""The client that a cell's program uses."""

from mhp_planner_ros.ros.client.goals import GoalClient


class Client(GoalClient):
    """A blocking client that moves the arm over ROS 2.

    Use it as `with Client() as arm: arm.move_to(goal)`. It has a ROS context and a thread of its own.

    Goals go to the action `move`, or to the topics where that is not built. From another machine, a goal
    lasts only while the client stays in touch with the cell, or once `close` has handed it over.

    Attributes:
        status: The keys and values of the last status.
    """
