"""The papers' experiments.

Those of Kraemer and Bertram have the parameters of their appendix B, and the configs `paper_*` switch off what
this planner adds. These differences remain:

- Acceleration is limited to 2 rad/s^2, and the margins hold between the knots too.
- The comfort distance fades to the clearance of the goal and of the guide's path.
- IPOPT has our banded solver, not MA27, and starts from an SQP step.
  The explorers and experiment I use our SQP.
- PRM* is seeded by RRT-Connect, shortened and pulled taut. In experiment III it has 1 s and not 15.
- The arm's capsules and the boards' heights are not printed, and are restated from the authors' public
  configuration.
- In B the pole's yaw runs from 103 through 180 to 257 degrees, so that it crosses the arm's way.
- A candidate is solved within one cycle and not two, and the simulator is PyBullet and not Gazebo.
- GTO's knots are more than 0.05 s apart in the shelves, and its time and STOMP's include their PRM* seed's.
"""
