"""Time columns. Their text is never changed, only joined where it is split over columns."""
