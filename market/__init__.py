"""What a market is: its keys, its arrays and its equations."""
