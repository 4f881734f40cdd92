# The paper's collision model, with the figures of its authors' configuration (rst-tu-dortmund/mhp4hri).
# The real meshes stick out of it by up to 17 mm: use `ur10` for a real arm.
format: 1
urdf: ../../urdf/ur10_paper.urdf
tool: tool0
capsules:
  world: [{from: [0, 0, 0], to: [0, 0, 0.76], radius: 0.1}]  # the pedestal
  base_link_inertia: []
  shoulder_link: [{from: [0, 0, 0], radius: 0.11}]
  upper_arm_link: [{from: [0, 0, 0.1709], to: [-0.6, 0, 0.1709], radius: 0.11}]
  forearm_link: [{from: [0, 0, 0.049], to: [-0.56, 0, 0.049], radius: 0.08}]
  wrist_1_link: [{from: [0, 0, 0], radius: 0.08}]
  wrist_2_link: [{from: [0, 0, 0], radius: 0.08}]
  wrist_3_link: [{from: [0, 0, 0.17], radius: 0.1}]  # the gripper
self_collision:
  - [forearm_link, world]
  - [forearm_link, shoulder_link]
  - [wrist_1_link, upper_arm_link]
  - [wrist_2_link, upper_arm_link]
  - [wrist_3_link, world]
  - [wrist_3_link, shoulder_link]
  - [wrist_3_link, upper_arm_link]
  - [wrist_3_link, forearm_link]
