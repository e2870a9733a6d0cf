"""Separation from frame to frame of an animation."""
