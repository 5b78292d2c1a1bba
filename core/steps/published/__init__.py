"""The published methods."""

# Command: module.
COMMANDS: dict[str, str] = {
    "compensate-ratio": "compensation",
    "compensate-sog": "compensation",
    "compensate-caim": "compensation",
}
