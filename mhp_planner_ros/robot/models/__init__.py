"""How a robot is built: the base that it stands or rolls on, and what hangs from it.

The rules that follow from those for its motions are in `motion_models`.
"""
