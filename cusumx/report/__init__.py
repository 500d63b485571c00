"""Results as files, figures and text, one study a file."""
