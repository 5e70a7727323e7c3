"""How the series answer shocks: impulse responses and variance shares."""
