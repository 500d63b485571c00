"""The public functions that join the work to its tables and figures."""
