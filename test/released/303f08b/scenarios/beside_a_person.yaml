# A UR10 works to and fro over a table, while someone walks up, reaches across its way, and leaves again.
robot: ur10_gripper
base: {position: [0, 0, 0.8]}
start: [-1.0, -1.1, 1.4, -1.87, -1.57, 0]
goals:
  - [0.8, -1.1, 1.4, -1.87, -1.57, 0]
  - [-1.0, -1.1, 1.4, -1.87, -1.57, 0]
  - [0.8, -1.1, 1.4, -1.87, -1.57, 0]
obstacles:
  - {name: floor, shape: box, size: [4.4, 3, 0.1], position: [1, 0, -0.05]}
  - {name: pedestal, shape: cylinder, radius: 0.08, length: 0.8, position: [0, 0, 0.4]}
  - {name: table, shape: box, size: [0.8, 1.8, 0.05], position: [0.8, 0, 0.675]}
  - {name: worker, shape: person, recording: person.csv}
parameters:
  solver: sqp
  limits: {velocity: 1.2, acceleration: 4}
