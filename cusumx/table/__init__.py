"""From the bytes of a user's files to batches of rows. Start reading at `table.py`."""
