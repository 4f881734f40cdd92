# A cart with two driven wheels, and no arm.
format: 1
urdf: ../../urdf/cart.urdf
tool: chassis
drive: {kind: differential, speed: [-0.2, 0.4], turn_rate: 0.6}
