# A UR10 on a cart ducks under a beam, goes round two posts, and reaches over a table.
robot: ur10_cart
start: [0, 0, 0, 0, -1.8, 1.0, -0.8, -1.57, 0]
goal: {position: [5.6, 0.2, 1.0], orientation: [1, 0, 0, 0]}
obstacles:
  - {name: floor, shape: box, size: [10, 6, 0.1], position: [3, 0, -0.05]}
  - {name: beam, shape: box, size: [0.1, 5, 0.1], position: [1.7, 0, 1.5]}
  - {name: post_1, shape: cylinder, radius: 0.12, length: 2, position: [2.9, 0.15, 1]}
  - {name: post_2, shape: cylinder, radius: 0.12, length: 2, position: [3.4, 1.7, 1]}
  - {name: table, shape: box, size: [0.8, 1.6, 0.8], position: [5.8, 0, 0.4]}
parameters:
  limits: {velocity: 0.8}
