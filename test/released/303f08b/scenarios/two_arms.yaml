# Each hand picks up a part. One carries its own across a divider while the other stays, and both let go.
robot: two_arms
start: [0.5, 0.2, 1.4, 0, 1.54, 0, -0.5, 0.2, 1.4, 0, 1.54, 0]
goals:
  - group: left
    position: [0.55, 0.45, 1.02]
    orientation: [0, 1, 0, 0]
    also: [{group: right, position: [0.55, -0.45, 1.02], orientation: [0, 1, 0, 0]}]
  - {attach: left_part, tool: left_tool}
  - {attach: right_part, tool: right_tool}
  - {group: right, position: [0.55, 0.15, 1.02], orientation: [0, 1, 0, 0]}
  - {detach: left_part}
  - {detach: right_part}
  - [0.5, 0.2, 1.4, 0, 1.54, 0, -0.5, 0.2, 1.4, 0, 1.54, 0]
obstacles:
  - {name: table, shape: box, size: [0.7, 1.5, 0.04], position: [0.6, 0, 0.87]}
  - {name: divider, shape: box, size: [0.4, 0.03, 0.2], position: [0.6, -0.12, 0.99]}
  - {name: left_part, shape: cylinder, radius: 0.03, length: 0.08, position: [0.55, 0.45, 0.955]}
  - {name: right_part, shape: cylinder, radius: 0.03, length: 0.08, position: [0.55, -0.45, 0.955]}
parameters:
  limits: {velocity: 1.0, acceleration: 3.0}
