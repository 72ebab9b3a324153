"""What all methods share: from named measurements and a kit to a checked `Calibration`."""
