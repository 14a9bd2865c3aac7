"""From draws to the tables and records that results hold."""
