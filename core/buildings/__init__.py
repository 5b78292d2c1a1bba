"""Buildings as shapes: outlines from points, solids from outlines, and the shadows that they cast."""
