"""Robots that are described by a URDF or MJCF model: their limbs, inverse kinematics and collisions."""
