"""Forces besides gravity: fields, the air, and what the user applies."""
