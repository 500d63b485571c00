"""``python -m cusumx``."""

from cusumx.cli import main

main(prog_name="cusumx")
