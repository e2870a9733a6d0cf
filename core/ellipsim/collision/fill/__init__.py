"""Packing a mesh with copies of shapes."""
