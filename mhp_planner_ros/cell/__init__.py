"""The closed loop of planning and execution, independent of ROS and of any simulator."""
