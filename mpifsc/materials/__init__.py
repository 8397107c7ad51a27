"""Material models, formulas and tables."""
