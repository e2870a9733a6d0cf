"""Soft bodies, and the meshes that follow them."""
