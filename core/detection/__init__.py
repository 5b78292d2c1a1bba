"""Finding shadows in images."""
