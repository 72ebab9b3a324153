"""The page of `vnacal ui`. It shows a `Run` and passes on what the operator does, and has no calibration logic."""
