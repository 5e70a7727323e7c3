"""What a bootstrap returns."""
