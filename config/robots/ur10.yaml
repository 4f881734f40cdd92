# A UR10 with no gripper. The capsules enclose the official collision meshes and stand under 4 cm off them.
format: 1
urdf: ../../urdf/ur10.urdf
tool: tool0
capsules:
  base_link_inertia:
    - {from: [-0.037, -0.054, 0.02], to: [-0.033, 0.062, 0.018], radius: 0.05}
    - {from: [0.039, -0.054, 0.019], to: [0.034, 0.061, 0.018], radius: 0.049}
  shoulder_link:
    - {from: [0, -0.002, -0.019], to: [0.001, -0.015, 0.01], radius: 0.107}
  upper_arm_link:
    - {from: [-0.005, 0, 0.155], to: [-0.021, 0, 0.185], radius: 0.107}
    - {from: [-0.08, 0, 0.176], to: [-0.54, 0, 0.176], radius: 0.06}
    - {from: [-0.607, -0.001, 0.168], to: [-0.602, -0.001, 0.186], radius: 0.083}
  forearm_link:
    - {from: [-0.025, -0.001, 0.043], to: [0.002, 0, 0.061], radius: 0.083}
    - {from: [-0.07, 0, 0.048], to: [-0.51, 0, 0.048], radius: 0.047}
    - {from: [-0.565, 0, 0.034], to: [-0.57, 0, 0.072], radius: 0.066}
  wrist_1_link:
    - {from: [0, 0.011, -0.01], to: [0, -0.021, -0.002], radius: 0.066}
  wrist_2_link:
    - {from: [0, -0.012, -0.01], to: [0, 0.022, -0.001], radius: 0.066}
  wrist_3_link:  # a flat star, 6 mm proud of the flange
    - {from: [-0.034, 0, -0.021], to: [0.034, 0, -0.021], radius: 0.0272}
    - {from: [-0.017, -0.0294, -0.021], to: [0.017, 0.0294, -0.021], radius: 0.0272}
    - {from: [0.017, -0.0294, -0.021], to: [-0.017, 0.0294, -0.021], radius: 0.0272}
self_collision:
  - [forearm_link, base_link_inertia]
  - [forearm_link, shoulder_link]
  - [wrist_1_link, base_link_inertia]
  - [wrist_1_link, shoulder_link]
  - [wrist_1_link, upper_arm_link]
  - [wrist_2_link, base_link_inertia]
  - [wrist_2_link, shoulder_link]
  - [wrist_2_link, upper_arm_link]
  - [wrist_3_link, base_link_inertia]
  - [wrist_3_link, shoulder_link]
  - [wrist_3_link, upper_arm_link]
  - [wrist_3_link, forearm_link]
