"""Out-of-sample comparison of forecasters."""
