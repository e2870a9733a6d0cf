"""Many ellipsoids: broad phase, colliders, separation."""
