# A UR10 takes a bush out of a bin, swings it over to a belt, goes along with that until it stops, and sets it down.
robot: ur10_gripper
base: {position: [0, 0, 0.8]}
start: [-0.9, -1.5, 1.5, -1.57, -1.57, 0]
goals:
  - {position: [0.78, -0.05, 1.05], orientation: &down [1, 0, 0, 0], free_turn: true, blend: 0.08}
  - {position: [0.78, -0.05, 0.846], path: line, speed: 0.2, touch: [bush], tolerance: 0.001}
  - fingers: {left_finger_joint: 0.032}
  - attach: bush
  - {position: [0.78, -0.05, 1.08], path: line, speed: 0.3, touch: [bin], blend: 0.08}
  - {position: [0.6, 0.6, 1.0], orientation: *down, path: arc, via: [0.75, 0.3, 1.15], blend: 0.05}
  - {position: [0.6, 0.6, 0.9], path: line}
  - {position: [0.6, 0.6, 0.9], orientation: *down, velocity: [-0.2, 0, 0], duration: 2}
  - {position: [0.2, 0.6, 0.84], path: line, speed: 0.1, touch: [belt]}
  - fingers: {left_finger_joint: 0.04}
  - detach: bush
  - {position: [0.2, 0.6, 1.05], path: line, speed: 0.3}
timeout: 60
parameters:
  limits: {velocity: 1.5, acceleration: 4.0, tool_speed: 0.6}
obstacles:
  - {name: floor, shape: box, size: [4, 4, 0.1], position: [0, 0, -0.05]}
  - {name: pedestal, shape: cylinder, radius: 0.08, length: 0.8, position: [0, 0, 0.4]}
  - {name: table, shape: box, size: [0.6, 0.7, 0.04], position: [0.8, -0.05, 0.78]}
  - {name: belt, shape: box, size: [1.2, 0.25, 0.06], position: [0.4, 0.6, 0.77]}
  - {name: bin, shape: mesh, file: bin.obj, scale: 0.001, position: [0.8, 0, 0.8]}
  - {name: bush, shape: mesh, file: bush.obj, scale: 0.001, position: [0.78, -0.05, 0.806], mass: 0.9}
  - {name: other_bush, shape: mesh, file: bush.obj, scale: 0.001, position: [0.86, 0.1, 0.806]}
