"""The Processing provider, and the bridge between steps and QGIS."""
