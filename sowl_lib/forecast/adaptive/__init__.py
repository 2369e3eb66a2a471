"""What the default adds to the paper: a motion filter, change detection, a blend and calibrated margins."""
