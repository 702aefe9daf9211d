"""The public `init`. It imports what it needs when called, as the other public functions do."""
