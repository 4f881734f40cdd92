# A motion from rest to rest that has been planned, and can be executed later.

# With positions and velocities, for all planned joints.
trajectory_msgs/JointTrajectory trajectory

# The obstacles that the gripper may touch. For each, the trajectory's seconds from and until which it may.
string[] touch
float64[] touch_from
float64[] touch_until

# For each touch, a link of the hand that may make it. Without these it is the hand of the arm that moves.
string[] touch_tool
