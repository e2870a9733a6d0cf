"""Vector lanes, memory and threads."""
