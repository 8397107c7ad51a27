"""One module a command. Each parses its flags and prints, and nothing else."""
