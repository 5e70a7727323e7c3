"""What enters the package: arguments, dates, scaling and missing values."""
