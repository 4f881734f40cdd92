"""The arm: its URDF, kinematics and collision shapes."""
