"""Lifting shadows in images."""
