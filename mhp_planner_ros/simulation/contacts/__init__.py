"""What touches what in the simulation, found without the planner's geometry."""
