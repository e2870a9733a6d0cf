"""The fewest ellipsoids whose surface is within a tolerance of a mesh's."""
