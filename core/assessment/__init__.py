"""Measures of masks and of corrected images."""
