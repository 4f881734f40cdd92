# A goal on the way to that of a Move, or beside it. Its fields mean what they mean there.

sensor_msgs/JointState joints
geometry_msgs/PoseStamped pose
string path
geometry_msgs/Point via
float64 speed
string[] touch
float64 tolerance
float64 angle_tolerance
bool free_turn
string group
string tool
float64[] near

# The arm passes within this many metres of it without stopping. With zero it stops there.
float64 blend

# Among `waypoints`: it is reached together with the one before it, as a goal under `also` is.
bool with_previous

string frame
float64 until_force
float64[] through
bool steady
float64 lead_in
float64 lead_in_speed

# Among `waypoints`: it is one of the `any_of` of the last waypoint without this flag, which has no joints or pose.
bool is_alternative

string pose_name
