<robot name="gantry">
  <link name="floor"/>
  <link name="cart"><collision><geometry><box size="0.2 0.2 0.1"/></geometry></collision></link>
  <link name="table"><collision><origin xyz="0 0 0.2"/>
    <geometry><cylinder radius="0.04" length="0.3"/></geometry></collision></link>
  <link name="boom">
    <collision><origin xyz="0.3 0 0"/><geometry><mesh filename="boom.stl"/></geometry></collision></link>
  <link name="hand"><collision><origin xyz="0.1 0 0"/>
    <geometry><sphere radius="0.05"/></geometry></collision></link>
  <link name="flag"><collision><origin xyz="-0.3 0 0"/>
    <geometry><sphere radius="0.03"/></geometry></collision></link>
  <link name="tool0"/>
  <joint name="rail" type="prismatic"><parent link="floor"/><child link="cart"/><origin xyz="0 0 0.1"/>
    <axis xyz="0 1 0"/><limit lower="-1" upper="1" velocity="0.5" effort="1"/></joint>
  <joint name="turn" type="continuous"><parent link="cart"/><child link="table"/><axis xyz="0 0 -1"/></joint>
  <joint name="lift" type="revolute"><parent link="table"/><child link="boom"/>
    <origin xyz="0 0 0.4" rpy="0.1 0 0"/>
    <axis xyz="0 1 0"/><limit lower="-1.2" upper="0.6" velocity="1" effort="1"/></joint>
  <joint name="level" type="revolute"><parent link="boom"/><child link="hand"/><origin xyz="0.5 0 0"/>
    <axis xyz="0 1 0"/><limit lower="-2" upper="2" velocity="1" effort="1"/>
    <mimic joint="lift" multiplier="-1" offset="0.2"/></joint>
  <joint name="wave" type="revolute"><parent link="table"/><child link="flag"/><origin xyz="0 0 0.3"/>
    <axis xyz="0 0 1"/><limit lower="0.1" upper="1" velocity="1" effort="1"/></joint>
  <joint name="tip" type="fixed"><parent link="hand"/><child link="tool0"/><origin xyz="0.15 0 0"/></joint>
</robot>
