"""From cells to dated columns of one place."""
