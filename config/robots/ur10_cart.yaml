# The UR10 on that cart.
format: 1
urdf: ../../urdf/ur10_cart.urdf.xacro
like: ur10
tool: tool0
drive: {kind: differential, speed: [-0.2, 0.4], turn_rate: 0.6}
