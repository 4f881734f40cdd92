"""A blocking Python client. It uses only the public action, topics and services."""

from mhp_planner_ros.ros.client.cell import Client

__all__ = ["Client"]
