"""The layout of a table that people wrote: its delimiter, its heading and the rows of its body."""
