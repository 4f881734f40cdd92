"""Signed distances between the arm and everything else, and checks of whole motions."""
