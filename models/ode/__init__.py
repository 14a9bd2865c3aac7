"""From a model's equations to a compiled solver, and its solutions."""
