"""Whether a fit can be trusted: findings, balance and held-out evaluation."""
