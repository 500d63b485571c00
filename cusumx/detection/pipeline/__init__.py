"""A run of ``detect``: batches of rows in, findings out, and a log resumed where it stopped."""
