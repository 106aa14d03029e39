"""Files and formulas in, a checked sample out."""
