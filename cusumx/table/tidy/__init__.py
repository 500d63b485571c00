"""Which columns are the time, the labels and the values, and which rows count, in what order."""
