# Weld a stub onto a pipe. The seam is a saddle of 361 poses, on which the torch leans inwards.
robot:
  like: ur10
  tcp: {position: [0, 0, 0.25]}
  capsules: {tool0: [{from: [0, 0, 0.02], to: [0, 0, 0.17], radius: 0.012}]}
base: {position: [0, 0, 0.8]}
start: [0, -1.5, 1.3, -1.37, -1.57, -1.57]
goal: {path: spline, through: weld.csv, speed: 0.15, steady: true, free_turn: true}
obstacles:
  - {name: pipe, shape: cylinder, radius: 0.215, length: 0.7, position: [0.8, 0.1, 0.912], orientation: [0, 0.7071, 0, 0.7071]}
  - {name: stub, shape: cylinder, radius: 0.14, length: 0.12, position: [0.8, 0.1, 1.11]}
parameters:
  limits: {velocity: 2.0, acceleration: 10.0}
