"""Measuring masks and corrected images."""

# Command: module.
COMMANDS: dict[str, str] = {"assess-mask": "mask", "assess-compensation": "compensation"}
