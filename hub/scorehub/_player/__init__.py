"""The player. docs/architecture.md explains how its parts fit together."""
