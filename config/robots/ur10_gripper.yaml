# A UR10 with a parallel gripper of our own modelling. It is open until the joint states say otherwise.
format: 1
urdf: ../../urdf/ur10_gripper.urdf.xacro
like: ur10
tool: tcp
locked: {left_finger_joint: 0.04}
