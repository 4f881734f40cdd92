"""Contacts and limits, judged without the planner's geometry.

- Obstacles are judged against the URDF's own shapes. A link's mesh has the clearance of its convex hull, and
  a touch is confirmed by its triangles. What a goal may `touch` counts only beyond `clearance.touch`, in
  depth or through its surface.
- Links are judged against each other, except moving neighbours, a first link against its mount, pairs that
  no pose parts, and those that an SRDF disables. A load is judged against every link that does not grip it.
- Limits are judged from the joints' positions: the range to 2 mrad, the velocity, and the acceleration over
  0.1 s, except where the robot itself has changed its speed.
"""
