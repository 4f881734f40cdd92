# Its links' capsules are fitted as it is read.
robot: gantry.urdf
start: [-0.2, 0, 0]
goal: [0.1, 0.3, -0.2]
obstacles:
  - {name: bar, shape: mesh, file: boom.stl, position: [1, 0.3, 0.05]}
  - {name: ball, shape: sphere, radius: 0.05, motion: [{t: 0, position: [-1, 1, 1]}, {t: 1, position: [-1, 0.5, 1]}]}
held:
  - {name: part, shape: sphere, radius: 0.02, position: [0.03, 0, 0], mass: 0.1}
parameters: {solver: sqp, limits: {velocity: 1.0}}
