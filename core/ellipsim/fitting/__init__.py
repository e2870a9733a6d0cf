"""Mesh to ellipsoids."""
