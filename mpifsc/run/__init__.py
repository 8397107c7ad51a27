"""The driver: from a job to its result; planning; convergence studies."""
