"""Footprints, 3D buildings and their shadows."""

# Command: module.
COMMANDS: dict[str, str] = {}
