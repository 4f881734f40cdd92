"""Tell a mesh in millimetres from one in metres. As metres, a crate would be a room that holds the arm."""

from mhp_planner_ros.errors import InputError

_LONG = 30.0  # metres
_TALL = 8.0  # metres: a hall that is wider than this is seldom as tall too


def require_scale(half: tuple[float, float, float]) -> None:
    """Refuse a mesh with these half extents if its size is doubtful. It is for one that has no scale."""
    if 2 * max(half) > _LONG or 2 * min(half) > _TALL:
        raise InputError(
            f"the mesh is {2 * max(half):.0f} m long; "
            "give it a `scale`: 0.001 if it is in millimetres, and 1 if it is that large"
        )


def refuse_millimetres(half: tuple[float, float, float]) -> None:
    """Refuse only what cannot be in metres. It is for a message, whose sender cannot vouch for its size."""
    if 2 * min(half) > _LONG:
        raise InputError(
            f"its mesh is {2 * max(half):.0f} m long, and over {_LONG:g} m in every direction; "
            "scale it by 0.001 if it is in millimetres"
        )
