"""Days of returns or variances: as they travel, and as a panel holds them."""
