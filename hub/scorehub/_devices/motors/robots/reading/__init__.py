"""Reads a URDF or MJCF file, and finds the limbs of its robot."""
