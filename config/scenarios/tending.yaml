# A UR10e goes from a tray to a lathe's chuck and back, three times. It takes the same path each time.
robot:
  like: ur10e
  ranges: {wrist_3_joint: [-3.2, 3.2]}  # the gripper's cable allows one turn
base: {position: [0, 0, 0.8]}
start: [-1.5, -1.6, 1.8, -1.77, -1.57, 0]
goals:
  - &tray {position: [0.2, -0.75, 1.05], orientation: [1, 0, 0, 0], near: [-1.5, -1.6, 1.8, -1.77, -1.57, 0]}
  - &chuck {position: [1.0, 0.1, 1.2], orientation: [0.5, 0.5, 0.5, 0.5]}
  - *tray
  - *chuck
  - *tray
  - *chuck
  - *tray
timeout: 60
parameters:
  limits: {velocity: 1.5, acceleration: 4.0, tool_speed: 1.0}
obstacles:
  - {name: floor, shape: box, size: [4, 4, 0.1], position: [0, 0, -0.05]}
  - {name: pedestal, shape: cylinder, radius: 0.09, length: 0.8, position: [0, 0, 0.4]}
  - {name: tray, shape: box, size: [0.5, 0.4, 0.04], position: [0.2, -0.75, 0.83]}
  - {name: left_panel, shape: box, size: [0.04, 0.6, 1.9], position: [0.72, 0.8, 0.95]}
  - {name: right_panel, shape: box, size: [0.04, 0.25, 1.9], position: [0.72, -0.425, 0.95]}
  - {name: apron, shape: box, size: [0.04, 0.8, 0.9], position: [0.72, 0.1, 0.45]}
  - {name: hood, shape: box, size: [0.8, 1.65, 0.1], position: [1.1, 0.275, 1.95]}
  - {name: headstock, shape: box, size: [0.3, 0.5, 1.4], position: [1.4, 0.1, 0.7]}
  - {name: chuck, shape: cylinder, radius: 0.1, length: 0.1, position: [1.2, 0.1, 1.2], orientation: [0, 0.707, 0, 0.707]}
