"""Everything that runs without QGIS."""
