"""What the VNA's procedures share."""
