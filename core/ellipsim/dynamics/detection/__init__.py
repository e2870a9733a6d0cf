"""Broad and narrow phase: from the state to contacts."""
