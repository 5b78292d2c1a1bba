"""Shadows in coloured point clouds: finding them, and relighting the points."""
