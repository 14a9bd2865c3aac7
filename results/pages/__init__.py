"""HTML pages, filled from frames and records."""
