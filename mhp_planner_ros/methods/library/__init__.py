"""A library of time-optimal trajectories, bent online to the real start and goal.

After Vu, Zips, Lobe, Beck, Kemmetmüller and Kugi, "Fast motion planning for a laboratory 3D gantry crane in the
presence of obstacles".
"""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.methods.library.bending import look_up
from mhp_planner_ros.methods.library.file import MEND, Library, load_library
from mhp_planner_ros.methods.library.regions import followed, is_covered
from mhp_planner_ros.methods.library.swinging import look_up_band
from mhp_planner_ros.methods.query import Answer, Query
from mhp_planner_ros.motion.goal import ToolGoal
from mhp_planner_ros.motion_models import motion_model_of
from mhp_planner_ros.robot.inverse_kinematics import tool_states


def plan(query: Query) -> Answer:
    """Plan by bending a trajectory from the library that `library.file` names.

    It keeps the query's own limits and avoids the query's own obstacles.

    So the answer is sound even if the library is stale. It is `check_library` that refuses such a file.
    """
    settings = query.parameters.library
    library = load_library(settings.file)
    if library.premises.joints != query.robot.joint_names:
        raise InputError(f"{settings.file}: {library.premises.change_in(query)}; {MEND}")
    if not motion_model_of(query.robot.model).needs_band:
        trajectory, count = look_up(
            library, query.checker, query.limits, query.start, _goals(library, query), settings
        )
    else:
        trajectory, count = look_up_band(library, query, _goals(library, query)[0])
    if trajectory is None:
        why = "are the start and the goal in the library's regions, and is the way clear?"
        return Answer(None, count, f"no stored trajectory is free once bent; {why}")
    return Answer(trajectory, count)


def _goals(library: Library, query: Query) -> Array:
    """The query's goal configurations; for a tool goal, also one that is bent like the library's."""
    if not isinstance(query.goal, ToolGoal):
        return query.goals
    ends = np.vstack([library.starts, library.goals])
    if query.goal.orientation is not None and is_covered(ends, query.goals):
        return query.goals
    positions = tool_states(query.checker.arm, ends)[0][:, :3, 3]
    like = followed(query, query.goal, ends[np.linalg.norm(positions - query.goal.position, axis=1).argmin()])
    return query.goals if like is None else np.vstack([like, query.goals])
