"""Crowds, flocks and shoals that look ahead along their keyed paths."""
