"""From motion to Blender data."""
