"""What a band pays for breaking a limit and for nearing an obstacle, in seconds like its duration."""

import math

from mhp_planner_ros.jit import compiled

#: A limit that is exceeded by the share e for a second costs this times e squared.
LIMIT = 40.0

#: For a point that is a metre inside a margin, or outside a range.
DEEP = 5000.0

_CLOSE = 0.6  # for a second at no distance


@compiled
def nearness(
    distance: float, margin: float, comfort: float, seconds: float, firmness: float
) -> tuple[float, float]:
    """The residual of a distance under `comfort`, which is steep inside the margin; and its derivative."""
    soft = _CLOSE * seconds / comfort**2
    hard = DEEP * firmness
    near = comfort - distance
    inside = max(margin - distance, 0.0)
    value = math.sqrt(soft * near**2 + hard * inside**2) + 1e-12
    return value, -(soft * near + hard * inside) / value
