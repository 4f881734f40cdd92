"""One optimal-control `Problem` on one spline, with a fixed or a free duration, and its solvers.

`sqp` and `ipopt` solve it for joints that each move by themselves. `band` also takes wheels and a rope.

Obstacles are no part of the symbolic problem. One compiled pass gives the cost, its gradient, Gauss-Newton
blocks and each segment's tightest constraints, so they come and go with no rebuild. On a moving horizon the
solvers stop early, since the next cycle goes on from their result. That problem is equations 5 to 8 of the
paper, from which it departs so:

- The arm follows the B-spline of the states, so that the limits hold at every instant.
- A cubic plan keeps the knots of the last one, and shortens its first segment. With knots that slide, every
  ramp would be put off again and again.
- Margins hold at samples between the knots, softened by a stiff penalty. So thin boards cannot slip through,
  and every problem has a solution.
- The comfort distance fades to the clearance of the goal and of the path, or it would repel the arm from
  both.
- Knots are pulled along the path, since joints that each run at their own limit make a longer way.
- A plan that comes to rest short of its target gives way to the path, though it costs less. Where the
  gate refuses a plan, the path is tried more slowly, since a solver sees only samples.
- Q grows near the goal, or the last 0.2 rad would take seconds.
"""
