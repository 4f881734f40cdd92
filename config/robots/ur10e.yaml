# A UR10e with no gripper. The capsules enclose the official collision meshes and stand under 4 cm off them.
format: 1
urdf: ../../urdf/ur.urdf.xacro
xacro_args: {model: ur10e}
tool: tool0
# Fitted to a real UR10e's public logs (shamilmamedov/dynamic_calibration), which end at 1.6 rad/s.
actuators:
  shoulder_pan_joint: {rotor_inertia: 6.0, viscous_friction: 21, coulomb_friction: 16}
  shoulder_lift_joint: {rotor_inertia: 6.05, viscous_friction: 20, coulomb_friction: 16}
  elbow_joint: {rotor_inertia: 1.95, viscous_friction: 9.2, coulomb_friction: 7}
  wrist_1_joint: {rotor_inertia: 0.61, viscous_friction: 3.6, coulomb_friction: 2.8}
  wrist_2_joint: {rotor_inertia: 0.61, viscous_friction: 2.3, coulomb_friction: 3.2}
  wrist_3_joint: {rotor_inertia: 0.61, viscous_friction: 2.5, coulomb_friction: 2.3}
capsules:
  base_link_inertia:
    - {from: [-0.038, 0.034, 0.04], to: [0.027, 0.042, 0.041], radius: 0.073}
    - {from: [-0.041, -0.019, 0.044], to: [0.034, -0.02, 0.054], radius: 0.077}
    - {from: [-0.005, -0.072, 0.024], to: [0.072, -0.003, 0.023], radius: 0.0549}
  shoulder_link:
    - {from: [-0.001, -0.022, 0.006], to: [-0.001, 0, -0.005], radius: 0.1101}
  upper_arm_link:
    - {from: [-0.612, 0.003, 0.154], to: [0.011, -0.018, 0.15], radius: 0.0868}
    - {from: [-0.004, 0, 0.208], to: [-0.595, 0, 0.179], radius: 0.0896}
    - {from: [0.032, 0.027, 0.132], to: [-0.472, 0.027, 0.133], radius: 0.0664}
  forearm_link:
    - {from: [-0.022, 0, 0.041], to: [-0.565, 0, 0.029], radius: 0.062}
    - {from: [0.029, 0.02, 0.078], to: [0.029, -0.017, 0.078], radius: 0.04}
    - {from: [-0.586, 0.016, 0.08], to: [0.009, 0.029, 0.074], radius: 0.0431}
    - {from: [-0.588, -0.016, 0.082], to: [0.006, -0.03, 0.073], radius: 0.041}
  wrist_1_link:
    - {from: [0.001, -0.024, -0.009], to: [0, 0.011, -0.018], radius: 0.0699}
  wrist_2_link:
    - {from: [0, -0.009, -0.01], to: [0, 0.026, -0.002], radius: 0.0642}
  wrist_3_link:
    - {from: [0.021, 0.012, -0.027], to: [0, -0.027, -0.025], radius: 0.0349}
    - {from: [-0.021, -0.015, -0.027], to: [0.022, -0.013, -0.028], radius: 0.0334}
    - {from: [0.001, 0.026, -0.027], to: [-0.025, 0.006, -0.027], radius: 0.0339}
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
