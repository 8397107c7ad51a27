"""The HDF5 file of a result, as docs/results.md describes it."""
