"""The same models as PyTensor graphs, for PyMC."""
