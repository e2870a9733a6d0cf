"""Moving bodies by hand, so that their triangles never pass through anything."""
