"""Physics and chip logic: boards, and the kernels that run them one switching cycle at a time."""
