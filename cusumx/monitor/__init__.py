"""The live detector, its saved state, and its use on the columns of a table."""
