"""Planes and triangle meshes: their sides and their volume."""
