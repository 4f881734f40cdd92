"""Seeded cells, goals and faults, run through the whole closed loop and held against its invariants.

It runs on the work clock, so one seed gives one run. The cells take the three output modes in turn.

Two kinds of harm are counted and break no invariant. Movers ignore the arm, and may run into it, or into a
load that still swings under a robot that stands. And swapped joints, or a frozen streamer in velocity or
position mode, take the arm out of the planner's hands. They can break a limit, and in velocity mode they end
in a contact about once in 5,000 goals.

The planner is granted what the manual asks of a cell. A silent sensor comes with `obstacles.timeout`, no
mover is faster than `approach.speed`, and the streamer and its watchdog never freeze together. With a
controller that takes positions the slider is told, no joints are swapped, and the lag is within the path
tolerance. A robot that is held back while its joints are unknown, or while the streamer is frozen, may finish
its last command. Jerk is not judged for a base, or where the speed scaling has to be estimated.
"""
