"""Results as CSV, VTU and SIFlux files."""
