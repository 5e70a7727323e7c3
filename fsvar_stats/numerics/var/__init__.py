"""The two VARs: their algebra, estimation, orders and covariances."""
