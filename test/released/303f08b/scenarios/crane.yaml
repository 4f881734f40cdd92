# A crane takes its load between and over three stacks, and sets it down at rest.
# Build its library with `mhp library crane --out crane.lib`.
robot: crane
suspended: {shape: cylinder, radius: 0.05, length: 0.08, rope: hoist}
start: [0.2, 0.4, 0.85]
goal: {position: [2.0, 0.8, 0.25]}
regions:
  start: {position: [0.25, 0.6, 0.425], size: [0.4, 0.8, 0.55]}
  goal: {position: [2.0, 0.6, 0.35], size: [0.3, 0.8, 0.4]}
obstacles:
  - {name: floor, shape: box, size: [2.8, 2, 0.1], position: [1.1, 0.6, -0.05]}
  - {name: stack_1, shape: box, size: [0.2, 0.35, 0.55], position: [0.835, 0.305, 0.275]}
  - {name: stack_2, shape: box, size: [0.2, 0.3, 0.4], position: [0.8, 0.95, 0.2]}
  - {name: stack_3, shape: box, size: [0.2, 0.45, 0.5], position: [1.46, 0.55, 0.25]}
parameters:
  limits: {velocity: 0.6, acceleration: 1.0}
