# The whole method, at the default settings. The arm goes from one of the paper's shelves to the other and back,
# and then turns away from them, while a pole comes down across its way.
robot: ur10_paper
start: [0.7, -0.5, 0.4, 0.07, 2.28, 0]
goals:
  - [-0.5, 1.0, -0.83, -0.15, 1.05, 0]
  - [0.7, -0.5, 0.4, 0.07, 2.28, 0]
  - [3.0, 0, 0, 0, 0, 0]
timeout: 120
obstacles:
  - {name: floor, shape: box, size: [4, 4, 0.1], position: [0, 0, -0.05]}
  - {name: left_board_1, shape: box, size: [0.38, 0.78, 0], radius: 0.01, position: [1.15, 0.74, 0.52]}
  - {name: left_board_2, shape: box, size: [0.38, 0.78, 0], radius: 0.01, position: [1.15, 0.74, 1]}
  - {name: left_board_3, shape: box, size: [0.38, 0.78, 0], radius: 0.01, position: [1.15, 0.74, 1.48]}
  - {name: left_wall_1, shape: box, size: [0.38, 0, 1.98], radius: 0.01, position: [1.15, 1.15, 1]}
  - {name: left_wall_2, shape: box, size: [0.38, 0, 1.98], radius: 0.01, position: [1.15, 0.33, 1]}
  - {name: right_board_1, shape: box, size: [0.38, 0.78, 0], radius: 0.01, position: [1.15, -0.3, 0.04]}
  - {name: right_board_2, shape: box, size: [0.38, 0.78, 0], radius: 0.01, position: [1.15, -0.3, 0.52]}
  - {name: right_board_3, shape: box, size: [0.38, 0.78, 0], radius: 0.01, position: [1.15, -0.3, 1]}
  - {name: right_board_4, shape: box, size: [0.38, 0.78, 0], radius: 0.01, position: [1.15, -0.3, 1.48]}
  - {name: right_wall_1, shape: box, size: [0.38, 0, 1.98], radius: 0.01, position: [1.15, 0.11, 1]}
  - {name: right_wall_2, shape: box, size: [0.38, 0, 1.98], radius: 0.01, position: [1.15, -0.71, 1]}
  - name: pole
    shape: capsule
    radius: 0.1
    length: 0.5
    orientation: [0.5, 0.3, 0, 0.81]
    motion: [{t: 26.5, position: [-0.95, 1.15, 1.7]}, {t: 33.5, position: [-0.95, 1.15, 0.2]}]
