"""The results that Kraemer and Bertram print (IEEE Access, 2022, doi 10.1109/ACCESS.2022.3159233).

They stand beside ours in the tables, and enter no computation.
"""

#: Path lengths in radians, from the text on figure 8. It gives none for scenario B.
LENGTHS = {("A", "Baseline"): 1.73, ("A", "L-IN"): 1.23, ("A", "M-IN"): 1.20}

#: Table 1: the distance from the local to a global solution at 0, 0.5 ... 3 s.
DISTANCES = {
    ("A", "Baseline", "GTO"): (0.18, 0.27, 0.86, 9.69, 8.24, 0.07, 0.03),
    ("A", "Baseline", "STOMP"): (0.21, 0.98, 1.36, 9.28, 8.02, 1.28, 0.66),
    ("A", "Baseline", "PRM*"): (0.03, 2.06, 6.39, 9.74, 8.00, 2.73, 3.33),
    ("A", "L-IN", "GTO"): (0.18, 0.72, 7.35, 9.68, 0.16, 0.01, 0.01),
    ("A", "L-IN", "STOMP"): (0.21, 1.07, 1.37, 9.33, 0.31, 0.18, 0.17),
    ("A", "L-IN", "PRM*"): (0.03, 5.15, 3.41, 9.94, 0.77, 0.20, 0.04),
    ("A", "M-IN", "GTO"): (0.19, 0.39, 7.28, 0.35, 0.17, 0.02, 0.01),
    ("A", "M-IN", "STOMP"): (0.22, 0.97, 1.37, 0.93, 0.11, 0.19, 0.16),
    ("A", "M-IN", "PRM*"): (0.02, 3.43, 3.54, 3.49, 0.26, 0.05, 0.03),
    ("B", "Baseline", "GTO"): (0.00, 0.47, 0.98, 14.46, 9.85, 6.50, 2.77),
    ("B", "Baseline", "STOMP"): (0.40, 0.35, 1.01, 12.73, 7.62, 3.60, 2.38),
    ("B", "Baseline", "PRM*"): (0.00, 0.97, 7.64, 15.14, 7.24, 3.53, 2.38),
    ("B", "L-IN", "GTO"): (0.00, 0.25, 1.03, 14.50, 1.38, 1.40, 1.88),
    ("B", "L-IN", "STOMP"): (0.40, 0.57, 0.97, 12.79, 2.21, 0.89, 0.79),
    ("B", "L-IN", "PRM*"): (0.00, 1.26, 7.51, 12.17, 2.56, 1.03, 0.75),
    ("B", "M-IN", "GTO"): (0.00, 0.45, 1.10, 14.45, 1.36, 1.39, 1.88),
    ("B", "M-IN", "STOMP"): (0.40, 0.35, 1.01, 12.76, 2.29, 0.92, 0.81),
    ("B", "M-IN", "PRM*"): (0.00, 0.99, 7.97, 14.84, 2.27, 1.08, 0.76),
}

#: Table 2: success, final length in radians, length of the guide's path, and seconds of calculation.
SHELVES = {
    "M-IN": (False, None, None, 0.08),
    "M-IN+ST": (True, 10.85, 10.81, 0.08),
    "GTO": (True, 6.07, None, 22.57),
    "STOMP": (False, None, None, 27.13),
    "PRM*": (True, 7.25, None, 14.80),
}
