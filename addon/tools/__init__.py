"""One-off jobs."""
