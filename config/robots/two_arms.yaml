# Two arms on a column, each a group with a tool of its own.
format: 1
urdf: ../../urdf/two_arms.urdf.xacro
groups:
  left: {tool: left_tool}
  right: {tool: right_tool}
