"""What a program may ask of the planner besides motions: scene edits, inverse kinematics and plans."""
