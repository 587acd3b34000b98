"""Campaigns: the mixed-effects model, in which each specimen has its own values."""
