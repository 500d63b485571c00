"""The studies' results for a researcher: one file a study, and what they share."""
