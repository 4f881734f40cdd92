"""Stand in for MoveIt's `move_group`, so that its clients work unchanged."""
