<?xml version="1.0"?>
<!--
  A small robot in which only the right shoulder and elbow move. Change its sizes to those of yours.
  Each joint has the name that it has in show.toml, and its angle is the one that it follows there.
  It faces +x, with +y to its left and +z up. Lengths are in metres, and angles in radians.
  At zero the arms hang straight down and the head looks ahead.
-->
<robot name="dancer">
  <material name="shell"><color rgba="0.93 0.94 0.96 1"/></material>
  <material name="dark"><color rgba="0.17 0.19 0.25 1"/></material>
  <material name="metal"><color rgba="0.55 0.59 0.67 1"/></material>
  <material name="blue"><color rgba="0.3 0.44 1 1"/></material>
  <material name="eye"><color rgba="0.5 1 0.95 1"/></material>

  <link name="stand">
    <visual><origin xyz="0 0 0.006"/><geometry><cylinder radius="0.085" length="0.012"/></geometry><material name="dark"/></visual>
    <visual><origin xyz="0 0 0.016"/><geometry><cylinder radius="0.07" length="0.008"/></geometry><material name="metal"/></visual>
    <visual><origin xyz="0 0 0.08"/><geometry><cylinder radius="0.016" length="0.12"/></geometry><material name="metal"/></visual>
    <visual><origin xyz="0 0 0.146"/><geometry><cylinder radius="0.032" length="0.016"/></geometry><material name="dark"/></visual>
  </link>
  <joint name="waist" type="fixed">
    <parent link="stand"/><child link="chest"/><origin xyz="0 0 0.15"/>
  </joint>
  <link name="chest">
    <visual><origin xyz="0 0 0.085"/><geometry><cylinder radius="0.06" length="0.06"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0 0.055"/><geometry><sphere radius="0.06"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0 0.115"/><geometry><sphere radius="0.06"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0 0.062"/><geometry><cylinder radius="0.062" length="0.012"/></geometry><material name="blue"/></visual>
    <visual><origin xyz="0 0 0.13" rpy="1.5708 0 0"/><geometry><cylinder radius="0.022" length="0.17"/></geometry><material name="dark"/></visual>
    <visual><origin xyz="0.056 0 0.105" rpy="0 1.5708 0"/><geometry><cylinder radius="0.016" length="0.012"/></geometry><material name="dark"/></visual>
    <visual><origin xyz="0.058 0 0.105" rpy="0 1.5708 0"/><geometry><cylinder radius="0.01" length="0.012"/></geometry><material name="eye"/></visual>
  </link>

  <joint name="neck" type="fixed">
    <parent link="chest"/><child link="throat"/><origin xyz="0 0 0.175"/>
  </joint>
  <link name="throat">
    <visual><origin xyz="0 0 0.015"/><geometry><cylinder radius="0.016" length="0.04"/></geometry><material name="dark"/></visual>
  </link>
  <joint name="head" type="fixed">
    <parent link="throat"/><child link="face"/><origin xyz="0 0 0.06"/>
  </joint>
  <link name="face">
    <visual><origin xyz="0 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.046" length="0.03"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 -0.015 0" rpy="1.5708 0 0"/><geometry><sphere radius="0.046"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0.015 0" rpy="1.5708 0 0"/><geometry><sphere radius="0.046"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0.021 0 0.002" rpy="1.5708 0 0"/><geometry><cylinder radius="0.031" length="0.036"/></geometry><material name="dark"/></visual>
    <visual><origin xyz="0.021 -0.018 0.002" rpy="1.5708 0 0"/><geometry><sphere radius="0.031"/></geometry><material name="dark"/></visual>
    <visual><origin xyz="0.021 0.018 0.002" rpy="1.5708 0 0"/><geometry><sphere radius="0.031"/></geometry><material name="dark"/></visual>
    <visual><origin xyz="0.046 -0.019 0.005"/><geometry><sphere radius="0.009"/></geometry><material name="eye"/></visual>
    <visual><origin xyz="0.046 0.019 0.005"/><geometry><sphere radius="0.009"/></geometry><material name="eye"/></visual>
    <visual><origin xyz="0 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.018" length="0.132"/></geometry><material name="blue"/></visual>
  </link>

  <joint name="shoulder" type="revolute">
    <parent link="chest"/><child link="right_hub"/><origin xyz="0 -0.115 0.13"/>
    <axis xyz="0 -1 0"/><limit lower="-2.71" upper="3.15" effort="1" velocity="5"/>
  </joint>
  <link name="right_hub">
    <visual><origin xyz="0 0.017 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.015" length="0.03"/></geometry><material name="metal"/></visual>
  </link>
  <joint name="right_arm" type="fixed">
    <parent link="right_hub"/><child link="right_shoulder_cap"/><origin xyz="0 0 0"/>
  </joint>
  <link name="right_shoulder_cap">
    <visual><origin xyz="0 0 0"/><geometry><sphere radius="0.026"/></geometry><material name="blue"/></visual>
  </link>
  <joint name="right_twist" type="fixed">
    <parent link="right_shoulder_cap"/><child link="right_upper_arm"/><origin xyz="0 0 -0.03"/>
  </joint>
  <link name="right_upper_arm">
    <visual><origin xyz="0 0 -0.03"/><geometry><cylinder radius="0.01" length="0.07"/></geometry><material name="dark"/></visual>
    <visual><origin xyz="0 0 -0.028"/><geometry><cylinder radius="0.018" length="0.03"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0 -0.043"/><geometry><sphere radius="0.018"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0 -0.013"/><geometry><sphere radius="0.018"/></geometry><material name="shell"/></visual>
  </link>
  <joint name="elbow" type="revolute">
    <parent link="right_upper_arm"/><child link="right_forearm"/><origin xyz="0 0 -0.075"/>
    <axis xyz="0 -1 0"/><limit lower="-0.09" upper="2.45" effort="1" velocity="5"/>
  </joint>
  <link name="right_forearm">
    <visual><origin xyz="0 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.015" length="0.032"/></geometry><material name="dark"/></visual>
    <visual><origin xyz="0 0 -0.05"/><geometry><cylinder radius="0.008" length="0.1"/></geometry><material name="dark"/></visual>
    <visual><origin xyz="0 0 -0.048"/><geometry><cylinder radius="0.016" length="0.036"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0 -0.066"/><geometry><sphere radius="0.016"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0 -0.03"/><geometry><sphere radius="0.016"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0 -0.106"/><geometry><sphere radius="0.018"/></geometry><material name="blue"/></visual>
  </link>

  <joint name="left_shoulder" type="fixed">
    <parent link="chest"/><child link="left_hub"/><origin xyz="0 0.115 0.13"/>
  </joint>
  <link name="left_hub">
    <visual><origin xyz="0 -0.017 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.015" length="0.03"/></geometry><material name="metal"/></visual>
  </link>
  <joint name="left_arm" type="fixed">
    <parent link="left_hub"/><child link="left_shoulder_cap"/><origin xyz="0 0 0"/>
  </joint>
  <link name="left_shoulder_cap">
    <visual><origin xyz="0 0 0"/><geometry><sphere radius="0.026"/></geometry><material name="blue"/></visual>
  </link>
  <joint name="left_twist" type="fixed">
    <parent link="left_shoulder_cap"/><child link="left_upper_arm"/><origin xyz="0 0 -0.03"/>
  </joint>
  <link name="left_upper_arm">
    <visual><origin xyz="0 0 -0.03"/><geometry><cylinder radius="0.01" length="0.07"/></geometry><material name="dark"/></visual>
    <visual><origin xyz="0 0 -0.028"/><geometry><cylinder radius="0.018" length="0.03"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0 -0.043"/><geometry><sphere radius="0.018"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0 -0.013"/><geometry><sphere radius="0.018"/></geometry><material name="shell"/></visual>
  </link>
  <joint name="left_elbow" type="fixed">
    <parent link="left_upper_arm"/><child link="left_forearm"/><origin xyz="0 0 -0.075"/>
  </joint>
  <link name="left_forearm">
    <visual><origin xyz="0 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.015" length="0.032"/></geometry><material name="dark"/></visual>
    <visual><origin xyz="0 0 -0.05"/><geometry><cylinder radius="0.008" length="0.1"/></geometry><material name="dark"/></visual>
    <visual><origin xyz="0 0 -0.048"/><geometry><cylinder radius="0.016" length="0.036"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0 -0.066"/><geometry><sphere radius="0.016"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0 -0.03"/><geometry><sphere radius="0.016"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0 -0.106"/><geometry><sphere radius="0.018"/></geometry><material name="blue"/></visual>
  </link>
</robot>
