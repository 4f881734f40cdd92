# A ball and a table that only two depth cameras show. The ball comes into the arm's way, stays, and leaves.
robot: ur10
base: {position: [0, 0, 0.8]}
start: [-1.0, -0.9, 1.3, -1.97, -1.57, 0]
goals:
  - [1.0, -0.9, 1.3, -1.97, -1.57, 0]
  - [-1.0, -0.9, 1.3, -1.97, -1.57, 0]
cameras:
  - {position: [0.4, -2.0, 2.6], look_at: [1.1, 0, 1], field_of_view: 1.2, resolution: [160, 120], rate: 8, dirt: true}
  - {position: [0.4, 2.0, 2.6], look_at: [1.1, 0, 1], field_of_view: 1.2, resolution: [160, 120], rate: 8, dirt: true}
parameters:
  solver: sqp
  limits: {velocity: 0.8, acceleration: 3.0}
obstacles:
  - {name: floor, shape: box, size: [6, 6, 0.1], position: [0, 0, -0.05]}
  - {name: pedestal, shape: cylinder, radius: 0.08, length: 0.8, position: [0, 0, 0.4]}
  - {name: table, shape: box, size: [0.7, 1.2, 0.05], position: [1.0, 0, 0.6], hidden: true}
  - name: ball
    shape: sphere
    radius: 0.15
    hidden: true
    motion:
      - {t: 0, position: [2.2, 0.5, 1.1]}
      - {t: 1.5, position: [1.05, 0.2, 1.1]}
      - {t: 4, position: [1.05, 0.1, 1.1]}
      - {t: 6, position: [2.4, -0.5, 1.1]}
