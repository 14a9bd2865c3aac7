"""Writing and reading output folders."""
