"""What may limit a fit. Each warning is declared beside the check that raises it."""
