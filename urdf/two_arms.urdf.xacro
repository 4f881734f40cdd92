<?xml version="1.0"?>
<!-- Two arms of six joints on a column. It is no real robot. -->
<robot name="two_arms" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <material name="grey"><color rgba="0.42 0.43 0.45 1"/></material>
  <material name="metal"><color rgba="0.8 0.81 0.83 1"/></material>

  <!-- A link along its z, and the joint that carries it. -->
  <xacro:macro name="segment" params="name parent height axis limit radius length material">
    <link name="${name}_link">
      <visual>
        <origin xyz="0 0 ${length / 2}"/>
        <geometry><cylinder radius="${radius}" length="${length}"/></geometry>
        <material name="${material}"/>
      </visual>
      <visual>
        <geometry><sphere radius="${radius}"/></geometry>
        <material name="grey"/>
      </visual>
      <collision>
        <origin xyz="0 0 ${length / 2}"/>
        <geometry><cylinder radius="${radius}" length="${length}"/></geometry>
      </collision>
      <collision>
        <geometry><sphere radius="${radius}"/></geometry>
      </collision>
    </link>
    <joint name="${name}" type="revolute">
      <parent link="${parent}"/>
      <child link="${name}_link"/>
      <origin xyz="0 0 ${height}"/>
      <axis xyz="${axis}"/>
      <limit lower="${-limit}" upper="${limit}" velocity="2" effort="100"/>
    </joint>
  </xacro:macro>

  <xacro:macro name="arm" params="side y">
    <link name="${side}_mount"/>
    <joint name="${side}_mounting" type="fixed">
      <parent link="column"/>
      <child link="${side}_mount"/>
      <origin xyz="0 ${y} 1.0"/>
    </joint>
    <xacro:segment name="${side}_pan" parent="${side}_mount" height="0" axis="0 0 1" limit="3.1" radius="0.06" length="0.14" material="grey"/>
    <xacro:segment name="${side}_lift" parent="${side}_pan_link" height="0.14" axis="0 1 0" limit="2" radius="0.05" length="0.42" material="metal"/>
    <xacro:segment name="${side}_elbow" parent="${side}_lift_link" height="0.42" axis="0 1 0" limit="2.4" radius="0.045" length="0.16" material="metal"/>
    <xacro:segment name="${side}_roll" parent="${side}_elbow_link" height="0.22" axis="0 0 1" limit="3.1" radius="0.04" length="0.18" material="metal"/>
    <xacro:segment name="${side}_pitch" parent="${side}_roll_link" height="0.18" axis="0 1 0" limit="2" radius="0.035" length="0.07" material="metal"/>
    <xacro:segment name="${side}_hand" parent="${side}_pitch_link" height="0.1" axis="0 0 1" limit="3.1" radius="0.03" length="0.05" material="grey"/>
    <link name="${side}_tool"/>
    <joint name="${side}_flange" type="fixed">
      <parent link="${side}_hand_link"/>
      <child link="${side}_tool"/>
      <origin xyz="0 0 0.05"/>
    </joint>
  </xacro:macro>

  <link name="column">
    <visual>
      <origin xyz="0 0 0.47"/>
      <geometry><box size="0.2 0.7 0.94"/></geometry>
      <material name="grey"/>
    </visual>
    <collision>
      <origin xyz="0 0 0.47"/>
      <geometry><box size="0.2 0.7 0.94"/></geometry>
    </collision>
  </link>
  <xacro:arm side="left" y="0.27"/>
  <xacro:arm side="right" y="-0.27"/>
</robot>
