"""SPFs that were fitted elsewhere, and their calibration."""
