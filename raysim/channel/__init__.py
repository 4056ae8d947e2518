"""From paths to what a radio receives."""
