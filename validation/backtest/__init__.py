"""Both models against what real taxis did."""
