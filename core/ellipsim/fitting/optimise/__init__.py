"""The search for the ellipsoids that match a solid."""
