"""The method for bodies of revolution on one axis, which solves each azimuthal mode alone."""
