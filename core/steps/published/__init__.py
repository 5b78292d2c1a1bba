"""The published compensation methods."""

# Command: module.
COMMANDS: dict[str, str] = {}
