"""A first path within about a millisecond: RRT-Connect, shortening and smoothing, wholly in compiled code.

It checks 16 configurations at once, spread along an edge so that a collision shows early: each link as one
ball, and its parts only where that is near something. The idea is VAMP's (Thomason, Kingston and Kavraki,
2024), but the arm is data here, so any URDF works. Where balls cannot tell, the exact distance does, and the
path must pass the same sweep as every motion.

A slow joint counts for more, so that paths are compared by their time. The search knows no constraints. Where
its paths break one, OMPL's RRTConnect takes over, which is much slower.
"""
