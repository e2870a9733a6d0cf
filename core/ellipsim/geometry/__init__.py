"""One pair or one point: solvers, contacts, distances, time of impact."""
