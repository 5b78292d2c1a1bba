"""Raw frames and spectra."""

# Command: module.
COMMANDS: dict[str, str] = {}
