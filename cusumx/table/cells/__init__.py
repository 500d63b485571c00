"""From raw cells to numbers, units, categories and times."""
