"""Blender data to arrays, and arrays back."""
