"""From a seed to a cell: its robot, obstacles, sensors, parameters, goals and events."""
