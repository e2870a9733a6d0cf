"""The contact solver, and the order of its work."""
