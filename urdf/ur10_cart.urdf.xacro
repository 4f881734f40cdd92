<?xml version="1.0"?>
<!-- The UR10, on the cart. -->
<robot name="ur10_cart" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="cart.urdf"/>
  <xacro:include filename="ur10.urdf"/>

  <joint name="mount" type="fixed">
    <parent link="chassis"/>
    <child link="base_link"/>
    <origin xyz="0 0 0.38"/>
  </joint>
</robot>
