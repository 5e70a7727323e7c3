"""Principal components: scaling and filling, weights, and how many to take."""
