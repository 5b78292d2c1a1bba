"""Raw frames and spectra."""

# Command: module.
COMMANDS: dict[str, str] = {
    "resect-camera": "resection",
    "project-to-frame": "projection",
    "shadow-spectra": "spectra",
}
