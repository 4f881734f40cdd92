"""Poses, convex shapes, and vector algebra for the compiled kernels."""
