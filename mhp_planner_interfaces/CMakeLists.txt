cmake_minimum_required(VERSION 3.14)
project(mhp_planner_interfaces)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(sensor_msgs REQUIRED)
find_package(trajectory_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  action/Move.action
  msg/Obstacle.msg
  msg/Plan.msg
  msg/Waypoint.msg
  srv/EditScene.srv
  srv/GetScene.srv
  srv/InverseKinematics.srv
  DEPENDENCIES geometry_msgs sensor_msgs trajectory_msgs)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
