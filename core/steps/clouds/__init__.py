"""Coloured point clouds."""

# Command: module.
COMMANDS: dict[str, str] = {
    "colorize-cloud": "colorize",
    "detect-cloud-shadows": "detect",
    "relight-cloud": "relight",
}
