"""Bounding-volume hierarchies and the broad phase."""
