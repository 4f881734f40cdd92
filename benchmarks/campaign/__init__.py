"""Seeded cells, goals and faults, run through the whole closed loop and held against its invariants.

It runs on the work clock, so one seed gives one run. `drawing` makes a cell from a seed, and `judging` runs it.

Four kinds of harm are excused and counted, each for a physical reason:

- A mover runs into a link that stands or retreats. Movers ignore the arm, and a link that does not close on one
  adds nothing to the blow. Under separation the whole arm has to stand.
- A mover meets a load that still swings under a robot that has stood for a second. No motor drives that load.
- A contact, and
- a broken limit, while the arm is out of the planner's hands. With swapped joints the motors get each other's
  commands, and with a frozen streamer a velocity or position controller gets none until the watchdog brakes.

A check that cannot be made is skipped, and counted with its reason. Most are skipped because the robot did not
follow a plan at the time: it stopped by itself, followed the slider, or braked for a fault. Contacts and the
joints' ranges, velocities and accelerations are judged then too.

The planner is granted what the manual asks of a cell. No mover is faster than `approach.speed` or
`separation.speed`, and glare hides only what a camera has seen before. A base's arm publishes its slider, and
the streamer and its watchdog never freeze together. With a controller that takes positions the slider is told,
no joints are swapped, and the lag is within the path tolerance. A robot that is held back while its joints are
unknown, or while the streamer is frozen, may finish its last command. A trajectory is delivered at most 40 ms
late, and only at full speed. A velocity is at most 16 ms late, and a position never is.

About one cell in ten gives its goals to `plan_motion` instead, and the same judges watch an arm follow those.
As many plan each goal and execute it, and some queue their blended goals one by one.
"""
