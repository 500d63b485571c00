"""The pipeline itself, arrays in and arrays out: p-values, processes, statistics, alarms."""
