"""The published methods, as in their papers."""
