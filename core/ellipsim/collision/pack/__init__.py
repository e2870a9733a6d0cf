"""Random packings in a periodic box."""
