<?xml version="1.0"?>
<!-- A UR10 with a parallel gripper that opens to 80 mm. `tcp` is between the tips. -->
<robot name="ur10_gripper" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="ur10.urdf"/>

  <xacro:macro name="solid" params="z y:=0 shade:=0.25 *shape">
    <visual>
      <origin xyz="0 ${y} ${z}"/>
      <geometry><xacro:insert_block name="shape"/></geometry>
      <material name="gripper_${shade}"><color rgba="${shade} ${shade} ${shade} 1"/></material>
    </visual>
    <collision>
      <origin xyz="0 ${y} ${z}"/>
      <geometry><xacro:insert_block name="shape"/></geometry>
    </collision>
  </xacro:macro>

  <xacro:macro name="weight" params="mass z inertia">
    <inertial>
      <origin xyz="0 0 ${z}"/>
      <mass value="${mass}"/>
      <inertia ixx="${inertia}" iyy="${inertia}" izz="${inertia}" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </xacro:macro>

  <xacro:macro name="finger" params="name side">
    <link name="${name}">
      <xacro:solid y="${side * 0.005}" z="0.04" shade="0.7"><box size="0.022 0.01 0.08"/></xacro:solid>
      <xacro:weight mass="0.05" z="0.04" inertia="3e-5"/>
    </link>
    <joint name="${name}_joint" type="prismatic">
      <parent link="gripper"/>
      <child link="${name}"/>
      <origin xyz="0 0 0.1"/>
      <axis xyz="0 ${side} 0"/>
      <limit lower="0" upper="0.04" velocity="0.08" effort="100"/>
      <xacro:if value="${side == -1}"><mimic joint="left_finger_joint"/></xacro:if>
    </joint>
  </xacro:macro>

  <link name="gripper">
    <xacro:solid z="0.03"><cylinder radius="0.036" length="0.06"/></xacro:solid>
    <xacro:solid z="0.08"><box size="0.05 0.11 0.04"/></xacro:solid>
    <xacro:weight mass="0.9" z="0.055" inertia="1e-3"/>
  </link>
  <joint name="gripper_joint" type="fixed">
    <parent link="tool0"/>
    <child link="gripper"/>
  </joint>
  <xacro:finger name="left_finger" side="1"/>
  <xacro:finger name="right_finger" side="-1"/>
  <link name="tcp"/>
  <joint name="tcp_joint" type="fixed">
    <parent link="gripper"/>
    <child link="tcp"/>
    <origin xyz="0 0 0.165"/>
  </joint>
</robot>
