"""What travellers and drivers believe, and what they choose."""
