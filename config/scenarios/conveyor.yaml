# A UR10 meets a part on a belt at 0.3 m/s, goes down to it, lifts it off and sets it down on a table.
robot: ur10_gripper
base: {position: [0, 0, 0.8]}
start: [-0.7, -1.4, 1.7, -1.87, -1.57, 2.44]
goals:
  # The fingers are on both sides of the belt's way, so the part passes between them if the arm has to stop.
  - {frame: part, position: [0, 0, 0.12], orientation: [0.7071, 0.7071, 0, 0], touch: [part]}
  - {frame: part, position: [0, 0, 0.01], path: line, speed: 0.2, touch: [part]}
  - fingers: {left_finger_joint: 0.025}
  - attach: part
  - {frame: part, position: [0, 0, 0.12], path: line, speed: 0.3, touch: [belt]}
  - {position: [0.2, 0.8, 0.87], orientation: [0, 1, 0, 0], free_turn: true}
  - {position: [0.2, 0.8, 0.8], path: line, speed: 0.03, touch: [table], until: {force: 15}}
  - fingers: {left_finger_joint: 0.04}
  - detach: part
  - {position: [0.2, 0.8, 1.0], path: line, speed: 0.3}
timeout: 30
parameters:
  rate: 25
  limits: {velocity: 1.5, acceleration: 4.0}
  simulator: {obstacle_delay: 0.06, obstacle_noise: 0.0005}
obstacles:
  - {name: floor, shape: box, size: [4, 4, 0.1], position: [0, 0, -0.05]}
  - {name: pedestal, shape: cylinder, radius: 0.08, length: 0.8, position: [0, 0, 0.4]}
  - {name: belt, shape: box, size: [0.3, 3, 0.06], position: [0.8, 0, 0.77]}
  - {name: table, shape: box, size: [0.5, 0.5, 0.06], position: [0.2, 0.8, 0.77]}
  - name: part
    shape: box
    size: [0.05, 0.05, 0.06]
    person: false
    motion: [{t: 0, position: [0.8, -0.7, 0.831]}, {t: 7, position: [0.8, 1.4, 0.831]}]
