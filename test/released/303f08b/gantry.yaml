# Capsules are in their link's frame, in metres, and may be edited.
format: 1
urdf: gantry.urdf
tool: tool0
joints:
- rail
- turn
- lift
capsules:
  boom:
  - {from: [0.1155, -0.0016, -0.0036], to: [0.4798, 0.0001, -0.0003], radius: 0.0422}
