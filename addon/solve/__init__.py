"""From snapshots to motion, through the core."""
