"""What the streamer says with each command. It needs no kernel, so the watchdog stays small."""

from typing import NamedTuple

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.control.state import ArmState
from mhp_planner_ros.nodes.channel import Topic
from mhp_planner_ros.nodes.codec import Codec
from mhp_planner_ros.status import Status


class Pulse(NamedTuple):
    """Attributes:
    state: None until the joints have been heard.
    acceleration: The limits, for whoever has to brake in the streamer's place.
    hold: Why the arm is held, if it is.
    prefix: The driver's `tf_prefix`.
    simulated: Whether the streamer commands nothing but the simulator.
    """

    state: ArmState | None
    command: Array
    acceleration: Array
    hold: Status | None = None
    prefix: str = ""
    simulated: bool = False


#: The newest pulse, from the streamer; and from the watchdog while it commands in the streamer's place.
PULSE = Topic("pulse", Codec(Pulse))
TAKEOVER = Topic("takeover", PULSE.codec)
