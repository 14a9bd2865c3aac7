"""Figures, drawn from frames and records."""
