"""From columns to series."""
