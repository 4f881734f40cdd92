# A gantry crane. A scenario hangs its load with `suspended: {..., rope: hoist}`.
format: 1
urdf: ../../urdf/crane.urdf
tool: hook
