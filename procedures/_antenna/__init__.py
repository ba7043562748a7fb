"""What the antenna range's procedures share."""
