"""Motion as plain Blender data."""
