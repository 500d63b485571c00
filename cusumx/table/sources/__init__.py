"""From files, pipes, gzip and encodings to bytes and text."""
