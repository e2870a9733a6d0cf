"""What a world holds: its bodies, their ellipsoids, and its colliders."""
