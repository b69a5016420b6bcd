"""What the board and the host have in common. Internal."""
