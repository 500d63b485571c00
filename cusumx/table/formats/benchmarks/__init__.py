"""The results of benchmark tools, each read by what its format defines.

`tool` has the interface, and each tool has one file. `gathering` lists the tools and reads files
into runs, and `history` makes one table of those runs.
"""
