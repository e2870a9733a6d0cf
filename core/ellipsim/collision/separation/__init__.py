"""Pushing overlapping bodies apart."""
