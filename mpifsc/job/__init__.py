"""The job file: its schema, its reading and its messages."""
