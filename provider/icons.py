"""The provider's icon, and one for each group of the toolbox."""

from pathlib import Path

_FOLDER = Path(__file__).parent.parent / "icons"


def icon_path(group_id: str = "") -> str:
    own = _FOLDER / f"{group_id}.svg"
    return str(own if own.exists() else _FOLDER / "shadelift.svg")
