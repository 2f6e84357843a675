"""Drives ROS 2 robots through rosbridge."""
