<?xml version="1.0"?>
<!-- A laboratory gantry crane. Its three joints and the two angles of its rope make five degrees of freedom. -->
<robot name="crane">
  <material name="grey"><color rgba="0.42 0.43 0.45 1"/></material>
  <material name="paint"><color rgba="0.93 0.65 0.2 1"/></material>

  <link name="frame">
    <visual>
      <origin xyz="1.1 -0.3 1.12"/>
      <geometry><box size="2.6 0.05 0.05"/></geometry>
      <material name="grey"/>
    </visual>
    <collision>
      <origin xyz="1.1 -0.3 1.12"/>
      <geometry><box size="2.6 0.05 0.05"/></geometry>
    </collision>
    <visual>
      <origin xyz="1.1 1.5 1.12"/>
      <geometry><box size="2.6 0.05 0.05"/></geometry>
      <material name="grey"/>
    </visual>
    <collision>
      <origin xyz="1.1 1.5 1.12"/>
      <geometry><box size="2.6 0.05 0.05"/></geometry>
    </collision>
  </link>
  <link name="bridge">
    <visual>
      <origin xyz="0 0.6 1.19"/>
      <geometry><box size="0.08 1.85 0.06"/></geometry>
      <material name="paint"/>
    </visual>
    <collision>
      <origin xyz="0 0.6 1.19"/>
      <geometry><box size="0.08 1.85 0.06"/></geometry>
    </collision>
  </link>
  <link name="trolley">
    <visual>
      <origin xyz="0 0 0.03"/>
      <geometry><box size="0.14 0.14 0.06"/></geometry>
      <material name="grey"/>
    </visual>
    <collision>
      <origin xyz="0 0 0.03"/>
      <geometry><box size="0.14 0.14 0.06"/></geometry>
    </collision>
  </link>
  <link name="hook"/>

  <joint name="bridge_x" type="prismatic">
    <parent link="frame"/>
    <child link="bridge"/>
    <origin xyz="0 0 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="0" upper="2.2" velocity="0.6" effort="200"/>
  </joint>
  <joint name="trolley_y" type="prismatic">
    <parent link="bridge"/>
    <child link="trolley"/>
    <origin xyz="0 0 1.1"/>
    <axis xyz="0 1 0"/>
    <limit lower="0" upper="1.2" velocity="0.6" effort="200"/>
  </joint>
  <joint name="hoist" type="prismatic">
    <parent link="trolley"/>
    <child link="hook"/>
    <origin xyz="0 0 0"/>
    <axis xyz="0 0 -1"/>
    <limit lower="0.2" upper="1.0" velocity="0.3" effort="200"/>
  </joint>
</robot>
