"""From PyTensor graphs to code that NumPy or Numba runs."""
