"""Submissions to a forecast hub, in the hubverse's form."""
