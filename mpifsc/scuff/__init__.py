"""SCUFF-EM projects as jobs."""
