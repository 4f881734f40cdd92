"""A tool's spline through many poses: the curve, and the joint values along it."""
