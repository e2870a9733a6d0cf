"""What directs a simulation: fields, constraints, kill volumes and skeletons."""
