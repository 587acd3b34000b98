"""What a calibrated law says about a member that was not tested, beside the design codes."""
