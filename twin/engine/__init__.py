"""How kernels are compiled, and how a batch of boards streams through them."""
