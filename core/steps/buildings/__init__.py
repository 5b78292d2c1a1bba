"""Footprints, 3D buildings and their shadows."""

# Command: module.
COMMANDS: dict[str, str] = {
    "join-flight-times": "flight_times",
    "extract-footprints": "modelling",
    "build-multipatch": "modelling",
    "normalize-dem": "digitising",
    "roof-heights": "digitising",
    "project-shadows": "shadows",
    "shadow-volumes": "shadows",
}
