"""From bytes to cells, and the catalogue of public data."""
