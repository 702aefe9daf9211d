"""`assign`: plain traffic on its cheapest routes."""
