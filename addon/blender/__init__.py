"""Blender's API, made even across versions. It knows nothing of Ellipsim."""
