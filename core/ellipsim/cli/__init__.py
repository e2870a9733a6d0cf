"""The `ellipsim` command."""
