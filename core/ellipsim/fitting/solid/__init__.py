"""What a mesh encloses, and samples of it."""
