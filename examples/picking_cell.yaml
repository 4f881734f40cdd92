# A UR10e with a suction gripper, on a table with a fixture. It has no goals: 6_a_whole_cell.py drives it.
robot:
  like: ur10e
  tcp: {position: [0, 0, 0.15]}
  capsules: {tool0: [{from: [0, 0, 0.03], to: [0, 0, 0.13], radius: 0.02}]}
  poses: {home: [0, -1.7, 1.7, -1.57, -1.57, 0]}
base: {position: [0, 0, 0.8]}
start: home
parameters:
  limits: {velocity: 1.5, acceleration: 4.0}
obstacles:
  - {name: table, shape: box, size: [2, 2, 0.04], position: [0.3, 0, 0.78]}
  - {name: fixture, shape: box, size: [0.2, 0.3, 0.1], position: [0.5, 0.6, 0.85]}
