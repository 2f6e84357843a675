"""Haptic suits."""
