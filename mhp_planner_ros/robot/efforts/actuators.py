"""The rotor inertia and the friction of a joint's motor and gears."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Actuator:
    """A joint's motor and gears, as they act at the joint. A sliding joint's are in newtons and metres.

    Attributes:
        rotor_inertia: In kg m^2: the rotor's own, times the square of the gear ratio.
        viscous_friction: In N m s/rad.
        coulomb_friction: In N m.
    """

    rotor_inertia: float
    viscous_friction: float
    coulomb_friction: float


#: What stands in for an unknown actuator, as shares of the joint's effort. Each is a little more than that
#: of any joint of a UR10e.
RESERVE = Actuator(rotor_inertia=0.02, viscous_friction=0.07, coulomb_friction=0.06)
