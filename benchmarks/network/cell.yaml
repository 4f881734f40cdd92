robot: ur10e
base: {position: [0, 0, 0.8]}
start: [-1.3, -1.23, 1.77, -2.11, -1.57, 0]
obstacles:
  - {name: floor, shape: box, size: [9, 9, 0.1], position: [0, 0, -0.05]}
parameters:
  solver: sqp
  limits: {velocity: 0.6, acceleration: 3}
  output: {mode: velocity}
  flight_recorder: {files: 0}
