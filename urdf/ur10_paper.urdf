<?xml version="1.0"?>
<!-- The UR10 of the paper's cell: on a pedestal, with a gripper, and with joints that stop at 3.1 rad. -->
<robot name="ur10_paper">
  <material name="grey"><color rgba="0.42 0.43 0.45 1"/></material>
  <material name="metal"><color rgba="0.8 0.81 0.83 1"/></material>
  <material name="blue"><color rgba="0.47 0.68 0.85 1"/></material>

  <link name="world">
    <visual>
      <origin xyz="0 0 0.4"/>
      <geometry><cylinder radius="0.08" length="0.8"/></geometry>
      <material name="grey"/>
    </visual>
    <collision>
      <origin xyz="0 0 0.4"/>
      <geometry><cylinder radius="0.08" length="0.8"/></geometry>
    </collision>
  </link>
  <link name="base_link"/>
  <link name="base"/>
  <link name="base_link_inertia">
    <visual>
      <origin xyz="0 0 0.019"/>
      <geometry><cylinder radius="0.075" length="0.038"/></geometry>
      <material name="metal"/>
    </visual>
    <collision>
      <origin xyz="0 0 0.019"/>
      <geometry><cylinder radius="0.075" length="0.038"/></geometry>
    </collision>
  </link>
  <link name="shoulder_link">
    <visual>
      <origin xyz="0 0 -0.015"/>
      <geometry><cylinder radius="0.074" length="0.146"/></geometry>
      <material name="grey"/>
    </visual>
    <visual>
      <origin xyz="0 -0.042 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.072" length="0.084"/></geometry>
      <material name="grey"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.066"/>
      <geometry><cylinder radius="0.066" length="0.016"/></geometry>
      <material name="blue"/>
    </visual>
    <collision>
      <origin xyz="0 0 -0.015"/>
      <geometry><cylinder radius="0.074" length="0.146"/></geometry>
    </collision>
    <collision>
      <origin xyz="0 -0.042 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.072" length="0.084"/></geometry>
    </collision>
    <collision>
      <origin xyz="0 0 0.066"/>
      <geometry><cylinder radius="0.066" length="0.016"/></geometry>
    </collision>
  </link>
  <link name="upper_arm_link">
    <visual>
      <origin xyz="0 0 0.158"/>
      <geometry><cylinder radius="0.074" length="0.142"/></geometry>
      <material name="grey"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.237"/>
      <geometry><cylinder radius="0.066" length="0.016"/></geometry>
      <material name="blue"/>
    </visual>
    <visual>
      <origin xyz="-0.045 0 0.176" rpy="0 1.57079632679 0"/>
      <geometry><cylinder radius="0.07" length="0.09"/></geometry>
      <material name="grey"/>
    </visual>
    <visual>
      <origin xyz="-0.32 0 0.176" rpy="0 1.57079632679 0"/>
      <geometry><cylinder radius="0.054" length="0.46"/></geometry>
      <material name="metal"/>
    </visual>
    <visual>
      <origin xyz="-0.58 0 0.176" rpy="0 1.57079632679 0"/>
      <geometry><cylinder radius="0.056" length="0.064"/></geometry>
      <material name="grey"/>
    </visual>
    <visual>
      <origin xyz="-0.612 0 0.168"/>
      <geometry><cylinder radius="0.057" length="0.102"/></geometry>
      <material name="grey"/>
    </visual>
    <visual>
      <origin xyz="-0.612 0 0.225"/>
      <geometry><cylinder radius="0.051" length="0.012"/></geometry>
      <material name="blue"/>
    </visual>
    <collision>
      <origin xyz="0 0 0.158"/>
      <geometry><cylinder radius="0.074" length="0.142"/></geometry>
    </collision>
    <collision>
      <origin xyz="0 0 0.237"/>
      <geometry><cylinder radius="0.066" length="0.016"/></geometry>
    </collision>
    <collision>
      <origin xyz="-0.045 0 0.176" rpy="0 1.57079632679 0"/>
      <geometry><cylinder radius="0.07" length="0.09"/></geometry>
    </collision>
    <collision>
      <origin xyz="-0.32 0 0.176" rpy="0 1.57079632679 0"/>
      <geometry><cylinder radius="0.054" length="0.46"/></geometry>
    </collision>
    <collision>
      <origin xyz="-0.58 0 0.176" rpy="0 1.57079632679 0"/>
      <geometry><cylinder radius="0.056" length="0.064"/></geometry>
    </collision>
    <collision>
      <origin xyz="-0.612 0 0.168"/>
      <geometry><cylinder radius="0.057" length="0.102"/></geometry>
    </collision>
    <collision>
      <origin xyz="-0.612 0 0.225"/>
      <geometry><cylinder radius="0.051" length="0.012"/></geometry>
    </collision>
  </link>
  <link name="forearm_link">
    <visual>
      <origin xyz="0 0 0.06"/>
      <geometry><cylinder radius="0.057" length="0.11"/></geometry>
      <material name="grey"/>
    </visual>
    <visual>
      <origin xyz="0 0 -0.001"/>
      <geometry><cylinder radius="0.051" length="0.012"/></geometry>
      <material name="blue"/>
    </visual>
    <visual>
      <origin xyz="-0.038 0 0.048" rpy="0 1.57079632679 0"/>
      <geometry><cylinder radius="0.055" length="0.076"/></geometry>
      <material name="grey"/>
    </visual>
    <visual>
      <origin xyz="-0.3 0 0.048" rpy="0 1.57079632679 0"/>
      <geometry><cylinder radius="0.043" length="0.45"/></geometry>
      <material name="metal"/>
    </visual>
    <visual>
      <origin xyz="-0.547 0 0.048" rpy="0 1.57079632679 0"/>
      <geometry><cylinder radius="0.044" length="0.05"/></geometry>
      <material name="grey"/>
    </visual>
    <visual>
      <origin xyz="-0.5723 0 0.06"/>
      <geometry><cylinder radius="0.045" length="0.098"/></geometry>
      <material name="grey"/>
    </visual>
    <visual>
      <origin xyz="-0.5723 0 0.006"/>
      <geometry><cylinder radius="0.04" length="0.01"/></geometry>
      <material name="blue"/>
    </visual>
    <collision>
      <origin xyz="0 0 0.06"/>
      <geometry><cylinder radius="0.057" length="0.11"/></geometry>
    </collision>
    <collision>
      <origin xyz="0 0 -0.001"/>
      <geometry><cylinder radius="0.051" length="0.012"/></geometry>
    </collision>
    <collision>
      <origin xyz="-0.038 0 0.048" rpy="0 1.57079632679 0"/>
      <geometry><cylinder radius="0.055" length="0.076"/></geometry>
    </collision>
    <collision>
      <origin xyz="-0.3 0 0.048" rpy="0 1.57079632679 0"/>
      <geometry><cylinder radius="0.043" length="0.45"/></geometry>
    </collision>
    <collision>
      <origin xyz="-0.547 0 0.048" rpy="0 1.57079632679 0"/>
      <geometry><cylinder radius="0.044" length="0.05"/></geometry>
    </collision>
    <collision>
      <origin xyz="-0.5723 0 0.06"/>
      <geometry><cylinder radius="0.045" length="0.098"/></geometry>
    </collision>
    <collision>
      <origin xyz="-0.5723 0 0.006"/>
      <geometry><cylinder radius="0.04" length="0.01"/></geometry>
    </collision>
  </link>
  <link name="wrist_1_link">
    <visual>
      <origin xyz="0 -0.011 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.044" length="0.098"/></geometry>
      <material name="grey"/>
    </visual>
    <visual>
      <origin xyz="0 0 -0.026"/>
      <geometry><cylinder radius="0.043" length="0.052"/></geometry>
      <material name="grey"/>
    </visual>
    <visual>
      <origin xyz="0 0.043 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.04" length="0.01"/></geometry>
      <material name="blue"/>
    </visual>
    <collision>
      <origin xyz="0 -0.011 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.044" length="0.098"/></geometry>
    </collision>
    <collision>
      <origin xyz="0 0 -0.026"/>
      <geometry><cylinder radius="0.043" length="0.052"/></geometry>
    </collision>
    <collision>
      <origin xyz="0 0.043 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.04" length="0.01"/></geometry>
    </collision>
  </link>
  <link name="wrist_2_link">
    <visual>
      <origin xyz="0 0.011 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.044" length="0.098"/></geometry>
      <material name="grey"/>
    </visual>
    <visual>
      <origin xyz="0 0 -0.026"/>
      <geometry><cylinder radius="0.043" length="0.052"/></geometry>
      <material name="grey"/>
    </visual>
    <visual>
      <origin xyz="0 -0.043 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.04" length="0.01"/></geometry>
      <material name="blue"/>
    </visual>
    <collision>
      <origin xyz="0 0.011 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.044" length="0.098"/></geometry>
    </collision>
    <collision>
      <origin xyz="0 0 -0.026"/>
      <geometry><cylinder radius="0.043" length="0.052"/></geometry>
    </collision>
    <collision>
      <origin xyz="0 -0.043 0" rpy="1.57079632679 0 0"/>
      <geometry><cylinder radius="0.04" length="0.01"/></geometry>
    </collision>
  </link>
  <link name="wrist_3_link">
    <visual>
      <origin xyz="0 0 -0.0155"/>
      <geometry><cylinder radius="0.043" length="0.031"/></geometry>
      <material name="metal"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.06"/>
      <geometry><cylinder radius="0.035" length="0.12"/></geometry>
      <material name="grey"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.15"/>
      <geometry><cylinder radius="0.055" length="0.06"/></geometry>
      <material name="grey"/>
    </visual>
    <visual>
      <origin xyz="0.035 0 0.21"/>
      <geometry><cylinder radius="0.011" length="0.07"/></geometry>
      <material name="metal"/>
    </visual>
    <visual>
      <origin xyz="-0.035 0 0.21"/>
      <geometry><cylinder radius="0.011" length="0.07"/></geometry>
      <material name="metal"/>
    </visual>
    <collision>
      <origin xyz="0 0 -0.0155"/>
      <geometry><cylinder radius="0.043" length="0.031"/></geometry>
    </collision>
    <collision>
      <origin xyz="0 0 0.06"/>
      <geometry><cylinder radius="0.035" length="0.12"/></geometry>
    </collision>
    <collision>
      <origin xyz="0 0 0.15"/>
      <geometry><cylinder radius="0.055" length="0.06"/></geometry>
    </collision>
    <collision>
      <origin xyz="0.035 0 0.21"/>
      <geometry><cylinder radius="0.011" length="0.07"/></geometry>
    </collision>
    <collision>
      <origin xyz="-0.035 0 0.21"/>
      <geometry><cylinder radius="0.011" length="0.07"/></geometry>
    </collision>
  </link>
  <link name="flange"/>
  <link name="tool0"/>

  <joint name="world-base_link" type="fixed">
    <parent link="world"/>
    <child link="base_link"/>
    <origin xyz="0 0 0.8"/>
  </joint>
  <joint name="base_link-base" type="fixed">
    <parent link="base_link"/>
    <child link="base"/>
    <origin xyz="0 0 0" rpy="0 0 3.14159265359"/>
  </joint>
  <joint name="base_link-base_link_inertia" type="fixed">
    <parent link="base_link"/>
    <child link="base_link_inertia"/>
    <origin xyz="0 0 0" rpy="0 0 3.14159265359"/>
  </joint>
  <joint name="shoulder_pan_joint" type="revolute">
    <parent link="base_link_inertia"/>
    <child link="shoulder_link"/>
    <origin xyz="0 0 0.1273"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.1" upper="3.1" velocity="2.09439510239" effort="330"/>
  </joint>
  <joint name="shoulder_lift_joint" type="revolute">
    <parent link="shoulder_link"/>
    <child link="upper_arm_link"/>
    <origin xyz="0 0 0" rpy="1.57079632679 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.1" upper="3.1" velocity="2.09439510239" effort="330"/>
  </joint>
  <joint name="elbow_joint" type="revolute">
    <parent link="upper_arm_link"/>
    <child link="forearm_link"/>
    <origin xyz="-0.612 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.1" upper="3.1" velocity="3.14159265359" effort="150"/>
  </joint>
  <joint name="wrist_1_joint" type="revolute">
    <parent link="forearm_link"/>
    <child link="wrist_1_link"/>
    <origin xyz="-0.5723 0 0.163941"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.1" upper="3.1" velocity="3.14159265359" effort="56"/>
  </joint>
  <joint name="wrist_2_joint" type="revolute">
    <parent link="wrist_1_link"/>
    <child link="wrist_2_link"/>
    <origin xyz="0 -0.1157 0" rpy="1.57079632679 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.1" upper="3.1" velocity="3.14159265359" effort="56"/>
  </joint>
  <joint name="wrist_3_joint" type="revolute">
    <parent link="wrist_2_link"/>
    <child link="wrist_3_link"/>
    <origin xyz="0 0.0922 0" rpy="1.57079632679 3.14159265359 3.14159265359"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.1" upper="3.1" velocity="3.14159265359" effort="56"/>
  </joint>
  <joint name="wrist_3_link-flange" type="fixed">
    <parent link="wrist_3_link"/>
    <child link="flange"/>
    <origin xyz="0 0 0" rpy="0 -1.57079632679 -1.57079632679"/>
  </joint>
  <joint name="flange-tool0" type="fixed">
    <parent link="flange"/>
    <child link="tool0"/>
    <origin xyz="0 0 0" rpy="1.57079632679 0 1.57079632679"/>
  </joint>
</robot>
