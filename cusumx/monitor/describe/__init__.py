"""Where a change began, and its kind and size, from plain arrays of values."""
