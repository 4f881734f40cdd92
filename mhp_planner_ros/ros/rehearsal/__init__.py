"""`mhp rehearse`: move a live graph on ros2_control, and judge the commands that reach the hardware."""
