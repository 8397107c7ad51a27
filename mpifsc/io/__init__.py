"""Job files, result files, exports and SCUFF-EM import."""
