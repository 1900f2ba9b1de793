"""The full bridge that drives cold-cathode lamps through resonant tanks."""
