"""The compiled likelihood and posterior density."""
