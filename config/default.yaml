# Every parameter with its default. Copy what you need into a file of your own, and give it as --config.
solver: ipopt  # The main planner's solver.
rate: 10  # Plans a second.
goal_tolerance: 0.005  # Radians, on every joint.
prediction: true  # False takes obstacles as standing where they were last seen.
direct: true  # Where nothing hinders, take the quickest move. False always optimises.
feed_forward: true  # Estimate the velocity of a goal that is sent again and again, and follow it.
stall_time: 3  # Seconds without progress, at full speed scaling, that make a stall.
whole_turns: []  # Continuous joints that go to a goal's very value. Others go the short way.

horizon:
  steps: 30  # Knots in a plan (K). More see farther, at a cost that grows linearly.
  dt: 0.1  # Seconds between knots.

limits:
  velocity: 0.3  # rad/s; one number or one a joint. The URDF's limit caps it.
  acceleration: 2  # rad/s^2; one number or one a joint.
  jerk: 100  # rad/s^3; one number or one a joint, and 0 for none. Lower moves more softly.
  torque: 0  # Above 0, the share of each joint's URDF effort that may be used.
  tool_speed: 0  # Above 0, the tool's top speed in m/s.
  tilt: 0  # Above 0, the tool stays upright on the way, within this many radians.

clearance:
  min: 0.01  # The hard margin to obstacles, in metres.
  self: 0.01  # The hard margin between the arm's own links, in metres.
  comfort: 0.1  # Where the proximity cost of an obstacle begins, in metres.
  self_comfort: 0.05  # Where that of the arm's own links begins, in metres.
  touch: 0.02  # How deep the gripper's shapes may be in what a goal may `touch`.

weights:
  goal: 2  # Q. Higher hurries to the target.
  terminal: 200  # Q of the last knot. Higher accepts longer detours.
  effort: 1  # R. Higher moves more gently.
  proximity: 50  # w. Higher keeps closer to the comfort distance.
  finish: 64  # Q grows up to this many times near the goal. 1 is the paper's.

optimiser:
  iterations: 30  # The most iterations of the main solver in a cycle.
  time_share: 0.8  # The share of a cycle that the main solver may take.
  tolerance: 0.001  # A solve ends when the cost falls by less than this share.

explore:
  seeds: [linear, mirrored]  # Of linear, mirrored, via and wait. [] turns exploring off.
  iterations: 50  # The most iterations for a seed.
  gain: 0.05  # The share of the cost that a candidate must save to be taken.
  pool: 0  # How many distinct candidates are kept and refined from cycle to cycle.

guide:
  method: prm_star  # What finds the way.
  time: 0.075  # Seconds that PRM* gets in each round.
  clearance: 0.04  # Metres that the path keeps from obstacles where it can.
  follow_path: true  # Pull the knots along the path. False pulls all to the sub-goal.
  near_goal: 0.1  # Gamma: a goal within this many radians needs no path.
  goal_moved: 0.08  # Delta: a goal that moves less, in radians, keeps its path.
  at_subgoal: 0.1  # Epsilon: a knot within this many radians is at the sub-goal.
  pace: 1.3333333333333333  # Lambda, in velocity limits. Higher puts the sub-goal farther ahead.
  reserve: 8  # K0: the knots that must be at the sub-goal before it advances.

band:
  topologies: 4  # How many distinct ways a mobile base keeps in mind. 1 keeps its first.
  samples: 15  # I: places on the floor that are tried in each search for such ways.
  berth: 0.5  # Metres that a base, or an arm with a rope, likes to keep from movers.
  lookahead: 4  # Seconds for which it expects a mover to keep its velocity.

hierarchical:
  time: 5  # Seconds after which `mhp plan --method hierarchical` gives up.
  flat: false  # Optimise all joints at once, for comparison.

prm_star:
  time: 2  # The most seconds for which `mhp plan` lets PRM* shorten its path.
  gain: 0.01  # It ends once a tenth of that time gains less than this share.
  patience: 20  # Seconds after which it gives up if it has found none.

gto:
  steps: 200  # Knots of the whole trajectory (K).
  dt: 0.05  # Seconds between knots; more where the seed needs more time.
  seed: prm_star  # The path that the optimiser starts from.
  iterations: 200  # The most iterations of the solver.

stomp:
  seed: linear  # The path that the trajectories start from.
  trajectories: 4  # How many are optimised side by side. More find more ways.
  samples: 250  # Waypoints of a trajectory.
  dt: 0.01  # Seconds between waypoints, for the cost of effort.
  iterations: 150  # The most iterations until a trajectory is free.
  polish: 5  # Iterations after that.
  rollouts: 50  # Noisy copies of each trajectory in an iteration.
  covariance: 0.1  # The noise's variance at the middle waypoint, in rad^2.
  sensitivity: 10  # h. Higher follows the cheapest rollout more closely.

dp_nlp:
  grid: 19  # Tool positions along the reach. More find narrower ways, at their cube.
  penalty: 100  # Rho: metres of detour that a metre of collision is worth.
  clearance: 0.06  # Metres beyond the margins that waypoints keep where they can.
  vias: 1000  # Configurations tried between two waypoints that do not join.
  iterations: 20  # The most times that the penalty is adapted.

library:
  file: ""  # The file from `mhp library`, for the method `library`.
  steps: 40  # Steps in a trajectory. More are nearer to optimal, and slower.
  clearance: 0.04  # Metres beyond the margins at which the potential begins.
  stiffness: 5  # Lambda. Higher bends a trajectory less near obstacles.
  repairs: 2  # Further QPs for a bent trajectory that is not free.
  attempts: 4  # How many of the nearest trajectories are tried in turn.

tracking:
  horizon: 0.7  # Seconds for which a mover is predicted to keep its motion.
  growth: 0.1  # A mover's bound grows by this share of the way that it travels.
  rest_time: 1  # Seconds without motion after which the guide plans around a mover.
  memory: 10  # Seconds for which the way of a machine that is no longer shown stays clear.
  follow_time: 10.0  # Seconds for which the tool goes on with the `frame` of its last goal.
  settles: false  # True takes any unmarked mover as fixed once it has stood for `memory`.

approach:
  limited: true  # Limit the speed towards movers so that the arm can stop in time.
  speed: 0.5  # How fast a mover may come at the arm unforeseen, in m/s.
  caution: 0.5  # The share of a mover's unrest that is added to that speed.
  swerve: 0.7  # The share of a link's speed that counts as closing on a restless mover.

separation:
  enabled: false  # Speed and separation monitoring: stand before a person can touch the arm.
  speed: 1.6  # vh: how fast a person may come, in m/s.
  reaction: 0.02  # Seconds of Tr that no stamp and no measured lag shows.
  stopping: 0  # Seconds by which the robot stops later than it is told: added to Ts.
  overrun: 0  # Metres by which it stops farther on: added to Ss.
  intrusion: 0  # C: how far a hand gets before a sensor shows it, in metres.
  sensor_error: 0.03  # Zd: the uncertainty of a person's position, in metres.
  robot_error: 0.01  # Zr: that of the arm's, in metres.
  tracked: true  # All that is observed again and again is a person. False: what is marked or has moved.

yielding:
  distance: 0  # Above 0, an arm that rests or waits backs off to so many metres from a mover.

driver:
  prefix: ""  # The driver's `tf_prefix`. Empty finds it from the joint states.
  timeout: 0.15  # Seconds without joint states after which the arm stops.
  stray: 0.03  # Radians by which a joint may leave its commands before the arm stops.
  wrench_topic: wrench  # The wrist's force sensor, for goals with an `until`.

output:
  mode: auto  # What the controller takes: trajectory, velocity or position. auto takes the active one's.
  groups: []  # Groups with a controller of their own, each as NAME or NAME=TOPIC.
  stamped: true  # Whether a base's /cmd_vel takes a TwistStamped. False sends a Twist.

obstacles:
  topics: [obstacles]  # The MarkerArray topics to avoid.
  collision_objects: collision_objects  # The CollisionObject topic, where moveit_msgs exists.
  attached_objects: /attached_collision_object  # The AttachedCollisionObject topic, likewise.
  planning_scenes: [/planning_scene, /monitored_planning_scene]  # The PlanningScene topics, likewise.
  watch: true  # Stop the arm when a tracker or a camera that has streamed falls silent.
  timeout: 0  # Seconds that count as silence. 0 goes by each source's own rate.

points:
  voxel: 0.025  # The pitch of the point cloud's grid, in metres.
  memory: 2  # Seconds after which a cloud with no viewpoint forgets a point that it lacks.
  padding: 0.02  # Points within this many metres of the arm are the arm's own.
  noise: 0.0015  # A camera's standard deviation at 1 m. It grows with the range squared.
  latency: 0.15  # Seconds by which a picture may be older than its stamp.
  movers: true  # Track what moves in a camera's points. False takes all as fixed.
  probation: 2  # Seconds after a camera's first picture in which the arm nears the map as it does a mover.
  unseen: free  # What space counts as that no camera has seen.
  hidden_depth: 1.2  # Metres behind a surface that count as its unseen body, for a robot with a rope.
  least_range: 0.3  # Metres within which a camera may be unable to measure.
  depth_topics: [depth/image]  # Depth images. Each has a `camera_info` beside it.
  sensors: 0  # Goals wait for so many sensors, even before those have a publisher.
  max_lag: 1  # Seconds that the cloud node may fall behind before the arm stops.

flight_recorder:
  folder: ""  # For the journal and records. Empty is mhp/faults in ROS_HOME, or in ~/.ros.
  seconds: 20  # How much a record holds before its fault, stop or stall.
  files: 20  # How many records the default folder keeps. 0 writes none.

simulator:
  rate: 125  # Joint states a second.
  lag: 0  # Seconds before a command takes effect.
  noise: 0  # The standard deviation of measured joints, in radians.
  scaling: 100  # The pendant's speed slider, in percent.
  scaling_period: 0  # Seconds between the driver's words on it. 0 is with every state.
  wrapped: false  # The driver reports continuous joints within half a turn of zero.
  pause_at: []  # The times at which the program pauses, in seconds.
  pause_for: 1  # Seconds that each pause lasts.
  rope_error: 0  # The share by which the rope is longer than stated.
  sees_load: false  # A sensor tells the planner where a suspended load is.
  obstacle_noise: 0  # The standard deviation of observed obstacles, in metres.
  obstacle_delay: 0  # Seconds by which observations arrive late.
