"""The Result, its HDF5 file, its journal and their migrations."""
