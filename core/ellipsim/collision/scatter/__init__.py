"""Separating things that sit on a ground, by sliding them along it."""
