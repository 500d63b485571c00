"""The studies, one a file: paths, validity, efficiency and the bound."""
