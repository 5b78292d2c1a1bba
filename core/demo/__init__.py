"""A generated town whose shadows are known exactly."""
