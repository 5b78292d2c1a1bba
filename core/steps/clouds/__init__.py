"""Coloured point clouds."""

# Command: module.
COMMANDS: dict[str, str] = {}
