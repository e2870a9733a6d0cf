"""From Blender data to snapshots."""
