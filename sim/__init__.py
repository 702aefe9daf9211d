"""The simulator: taxis as Mesa agents living as SimPy processes."""
