"""The frame camera: where a point of the world appears in a photograph, and the reverse."""

from .frame import FrameCamera
from .interior import Interior

__all__ = ["FrameCamera", "Interior"]
