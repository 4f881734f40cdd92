# A library's cell with a mesh, and with capsules that are fitted as it is read.
robot: gantry.urdf
start: [-0.2, 0, 0]
goal: {position: [0.6, 0.3, 0.55]}
obstacles:
  - {name: bar, shape: mesh, file: boom.stl, position: [1, 0.3, 0.05]}
regions:
  start: {position: [0.64, -0.2, 0.48], size: [0, 0, 0]}
  goal: {position: [0.6, 0.3, 0.55], size: [0, 0, 0]}
