"""What a spline adds to a goal: the free way to its start, and its `steady` speed."""
